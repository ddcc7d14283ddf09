/** What `redact` is shown. */
export interface McpToolContent {
  readonly kind: 'arguments' | 'result';
  readonly tool: string;
}

/** What spans hold beyond the defaults. Without `arguments` or `results`, they hold neither. */
export interface McpTelemetryOptions {
  /** Records each tool call's arguments. Default false. */
  arguments?: boolean;
  /** Records the result of each tool call that succeeds. Default false. */
  results?: boolean;
  /** Gets a copy of the arguments or the result, and gives what to record, or nothing. */
  redact?(value: unknown, content: McpToolContent): unknown;
  /** Where the JSON text of either is cut, in characters. Default 4,096. */
  maxLength?: number;
}
