import type { McpAuth } from '../auth/mcp-auth.js';
import { brand } from '../protocol/brand.js';
import type { JsonObject } from '../protocol/json.js';
import type { RequestId } from '../protocol/jsonrpc.js';
import type { MaybePromise } from '../protocol/maybe-promise.js';
import type {
  ClientCapabilities,
  ElicitResult,
  Implementation,
  LogLevel,
  Root,
  SamplingParams,
  SamplingResult,
} from '../protocol/mcp.types.js';
import type { ProtocolVersion } from '../protocol/revisions.js';
import type { SchemaSource } from '../schema/schema.types.js';

/** How a message reached the server. `custom` is any transport given to `accept`. */
export type McpTransportName = 'http' | 'sse' | 'websocket' | 'stdio' | 'memory' | 'custom';

/** Sends log messages to the client: `ctx.log('info', data)` or `ctx.log.info(data)`. */
export type McpLogger = ((level: LogLevel, data: unknown, logger?: string) => Promise<void>) &
  Record<LogLevel, (data: unknown, logger?: string) => Promise<void>>;

/** Options of a question to the client. */
export interface AskOptions {
  /**
   * Names the question across rounds on 2026-07-28. Without it a question is known by its
   * content, so one whose text has changed is asked again.
   */
  key?: string;
}

/** One request, as the method that serves it sees it. `@Ctx()` injects it. */
export abstract class McpContext {
  static {
    brand(this, 'McpContext');
  }

  /** Aborts when the client cancels or goes away, or when the call runs out of time. */
  abstract readonly signal: AbortSignal;
  /** The caller, from the OAuth token or from `request.user`. */
  abstract readonly auth: McpAuth | undefined;
  /** The client's name and version, as it reports them. Not for security decisions. */
  abstract readonly clientInfo: Implementation | undefined;
  abstract readonly clientCapabilities: ClientCapabilities;
  abstract readonly protocolVersion: ProtocolVersion;
  abstract readonly transport: McpTransportName;
  abstract readonly requestId: RequestId | undefined;
  /** Absent on 2026-07-28, which has no sessions. */
  abstract readonly sessionId: string | undefined;
  /** The request's `_meta`. */
  abstract readonly meta: JsonObject;
  /** The URI that is being read, in a resource. */
  abstract readonly uri: string | undefined;
  /** True while the method unwinds to wait for an answer. What it then returns or throws is ignored. */
  abstract readonly suspended: boolean;
  /** Sends messages at or above the level that the client asked for. */
  abstract readonly log: McpLogger;

  /** Reports progress, if the client asked for it. Await it: it waits while the client is behind. */
  abstract progress(current: number, total?: number, message?: string): Promise<void>;

  /** Asks the user to visit a page, for what must not pass through the client. */
  abstract elicit(
    url: URL,
    message: string,
    options?: AskOptions,
  ): Promise<ElicitResult<undefined>>;
  /** Asks the user to fill in a form. The answer is validated. */
  abstract elicit<Form = JsonObject>(
    form: SchemaSource<Form>,
    message: string,
    options?: AskOptions,
  ): Promise<ElicitResult<Form>>;

  /** Asks the client's model. A string is one user message; `maxTokens` defaults to 1024. */
  abstract sample(
    request: string | (Omit<SamplingParams, 'maxTokens'> & { maxTokens?: number }),
    options?: AskOptions,
  ): Promise<SamplingResult>;

  /** Asks which folders the client lets the server work in. */
  abstract roots(options?: AskOptions): Promise<Root[]>;

  /** Runs `effect` in one round only, and gives its result, as JSON data, in every round. */
  abstract once<Result>(key: string, effect: () => MaybePromise<Result>): Promise<Result>;

  /**
   * Frees the HTTP connection while a long call goes on; the client comes back for the rest.
   * Only 2025-11-25 over HTTP defines this. Anywhere else it does nothing.
   */
  abstract closeStream(): void;
}
