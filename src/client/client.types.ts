import type { McpResponse } from '../protocol/mcp-response.js';
import type { LogLevel } from '../protocol/mcp.types.js';
import type { Progress, RequestOptions } from './client.options.js';

/** What a list operation takes. */
export interface ListOptions extends RequestOptions {
  /** The `nextCursor` of the page before. */
  cursor?: string;
}

/** The argument to complete, of a prompt or of a resource template. */
export type CompletionRequest = (
  { prompt: string; uriTemplate?: undefined } | { uriTemplate: string; prompt?: undefined }
) & {
  argument: string;
  /** What has been typed so far. */
  value?: string;
  /** The arguments that are filled in already. */
  context?: Record<string, string>;
};

/** What `streamTool` emits. */
export type ToolEvent =
  ({ type: 'progress' } & Progress) | { type: 'result'; response: McpResponse };

/** A line of a server's log. */
export interface LogMessage {
  level: LogLevel;
  logger?: string;
  data: unknown;
}
