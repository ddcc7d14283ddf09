// One set of wire types serves every revision. Results are type aliases so that they fit JsonObject.
import type { ContentBlock, Icon, ResourceLink, Role } from './content.types.js';
import type { JsonObject, JsonSchema } from './json.js';

/** What tools, resources, prompts and implementations have in common. */
export interface Described {
  name: string;
  title?: string;
  description?: string;
  icons?: Icon[];
}

/** The name and version of a client or server, as it reports them. */
export interface Implementation extends Described {
  version: string;
  websiteUrl?: string;
}

/** What a client can do for a server. */
export interface ClientCapabilities {
  elicitation?: { form?: JsonObject; url?: JsonObject };
  sampling?: { context?: JsonObject; tools?: JsonObject };
  roots?: { listChanged?: boolean };
  extensions?: Record<string, JsonObject>;
  experimental?: Record<string, JsonObject>;
}

/** What a server offers. */
export interface ServerCapabilities {
  tools?: { listChanged?: boolean };
  resources?: { listChanged?: boolean; subscribe?: boolean };
  prompts?: { listChanged?: boolean };
  completions?: JsonObject;
  logging?: JsonObject;
  extensions?: Record<string, JsonObject>;
  experimental?: Record<string, JsonObject>;
}

/** Hints on how a tool behaves. */
export interface ToolAnnotations {
  title?: string;
  readOnlyHint?: boolean;
  destructiveHint?: boolean;
  idempotentHint?: boolean;
  openWorldHint?: boolean;
}

/** A tool, as `tools/list` shows it. */
export interface ToolDefinition extends Described {
  inputSchema: JsonSchema;
  outputSchema?: JsonSchema;
  annotations?: ToolAnnotations;
  _meta?: JsonObject;
}

/** A resource, as `resources/list` shows it. */
export type ResourceDefinition = Omit<ResourceLink, 'type'>;

/** A family of resources, as `resources/templates/list` shows it. */
export interface ResourceTemplateDefinition extends Omit<ResourceDefinition, 'uri' | 'size'> {
  uriTemplate: string;
}

/** One argument of a prompt. */
export interface PromptArgument extends Omit<Described, 'icons'> {
  required?: boolean;
}

/** A prompt, as `prompts/list` shows it. */
export interface PromptDefinition extends Described {
  arguments?: PromptArgument[];
  _meta?: JsonObject;
}

/** The result of `tools/call`. */
export type CallToolResult = {
  content: ContentBlock[];
  structuredContent?: unknown;
  isError?: boolean;
  _meta?: JsonObject;
};

/** Suggestions for an argument. */
export interface Completion {
  values: string[];
  total?: number;
  hasMore?: boolean;
}

/** How long a client may keep a result, and whether it may share it between callers. */
export interface CacheHint {
  ttlMs: number;
  cacheScope: 'public' | 'private';
}

/** The changes that a `subscriptions/listen` request asks for. */
export interface SubscriptionFilter {
  toolsListChanged?: boolean;
  promptsListChanged?: boolean;
  resourcesListChanged?: boolean;
  resourceSubscriptions?: string[];
  /** With the tasks extension: the tasks to get `notifications/tasks` for. */
  taskIds?: string[];
}

/** The severities of RFC 5424, mildest first. */
export const LOG_LEVELS = [
  'debug',
  'info',
  'notice',
  'warning',
  'error',
  'critical',
  'alert',
  'emergency',
] as const;

/** The severity of a log message. */
export type LogLevel = (typeof LOG_LEVELS)[number];

/** What a server asks a client's user for: a form to fill in, or a page to visit. */
export type ElicitParams =
  | { mode?: 'form'; message: string; requestedSchema: JsonSchema }
  | { mode: 'url'; message: string; url: string; elicitationId?: string };

/** A user's answer to an elicitation. */
export type ElicitResult<Content = JsonObject> =
  { action: 'accept'; content: Content } | { action: 'decline' | 'cancel'; content?: undefined };

/** One piece of a sampled conversation. */
export type SamplingContent =
  | Extract<ContentBlock, { type: 'text' | 'image' | 'audio' }>
  | { type: 'tool_use'; id: string; name: string; input: JsonObject }
  | ({ type: 'tool_result'; toolUseId: string } & CallToolResult);

/** One turn of a sampled conversation. */
export type SamplingMessage = { role: Role; content: SamplingContent | SamplingContent[] };

/** What a server asks a client's model for. */
export type SamplingParams = {
  messages: SamplingMessage[];
  maxTokens: number;
  systemPrompt?: string;
  temperature?: number;
  stopSequences?: string[];
  modelPreferences?: {
    hints?: { name?: string }[];
    costPriority?: number;
    speedPriority?: number;
    intelligencePriority?: number;
  };
  includeContext?: 'none' | 'thisServer' | 'allServers';
  metadata?: JsonObject;
  tools?: ToolDefinition[];
  toolChoice?: { mode?: 'auto' | 'required' | 'none' };
};

/** What a client's model answered. */
export type SamplingResult = SamplingMessage & { model: string; stopReason?: string };

/** A folder or file that a client lets a server work in. */
export interface Root {
  uri: string;
  name?: string;
  _meta?: JsonObject;
}

/** A question from a server to a client: elicitation, sampling or roots. */
export interface InputRequest {
  method: string;
  params: JsonObject;
}
