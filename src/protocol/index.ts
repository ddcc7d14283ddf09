export type {
  Annotations,
  ContentBlock,
  EmbeddedResource,
  Icon,
  MediaContent,
  PromptMessage,
  ResourceContents,
  ResourceLink,
  Role,
  TextContent,
} from './content.types.js';
export { ErrorCode } from './error-code.js';
export { McpError, ProtocolError, TransportError, type TransportErrorKind } from './errors.js';
export type { JsonObject, JsonSchema } from './json.js';
export { parseMessage, serializeMessage } from './jsonrpc.codec.js';
export * from './jsonrpc.js';
export {
  type ContentPart,
  McpResponse,
  type McpResponseKind,
  type McpResponseMetadata,
  type ToolDetails,
} from './mcp-response.js';
export type {
  CacheHint,
  CallToolResult,
  ClientCapabilities,
  Completion,
  ElicitParams,
  ElicitResult,
  Implementation,
  LogLevel,
  PromptArgument,
  PromptDefinition,
  ResourceDefinition,
  ResourceTemplateDefinition,
  Root,
  SamplingContent,
  SamplingMessage,
  SamplingParams,
  SamplingResult,
  ServerCapabilities,
  SubscriptionFilter,
  ToolAnnotations,
  ToolDefinition,
} from './mcp.types.js';
export {
  MetaKey,
  PROTOCOL_VERSION,
  type ProtocolVersion,
  SUPPORTED_VERSIONS,
} from './revisions.js';
export type { Task, TaskStatus } from './task.types.js';
