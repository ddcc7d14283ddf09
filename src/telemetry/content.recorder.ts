import { diag } from '@opentelemetry/api';
import { isSecretName, REDACTED, withoutCredentials } from '../auth/secrets.js';
import type { JsonObject } from '../protocol/json.js';
import type { McpTelemetryOptions, McpToolContent } from './telemetry.options.js';

const DEFAULT_MAX_LENGTH = 4096;

/** Turns a tool's arguments and results into attribute text, if the application has opted in. */
export class ContentRecorder {
  private readonly maxLength: number;

  constructor(private readonly options: McpTelemetryOptions) {
    const { maxLength = DEFAULT_MAX_LENGTH } = options;
    if (!Number.isInteger(maxLength) || maxLength < 1) {
      throw new TypeError('"telemetry.maxLength" must be a whole number above 0.');
    }
    this.maxLength = maxLength;
  }

  get enabled(): boolean {
    return !!(this.options.arguments || this.options.results);
  }

  arguments(tool: string, params: JsonObject, token: string | undefined): string | undefined {
    if (!this.options.arguments) return undefined;
    return this.record(params.arguments, { kind: 'arguments', tool }, token);
  }

  /** Only what the tool gave: a result's other members hold `requestState` and task ids. */
  result(tool: string, result: JsonObject, token: string | undefined): string | undefined {
    if (!this.options.results) return undefined;
    return this.record(result.structuredContent ?? result.content, { kind: 'result', tool }, token);
  }

  private record(value: unknown, content: McpToolContent, token?: string): string | undefined {
    if (value === undefined) return undefined;
    const { options } = this;
    try {
      let text: string | undefined = JSON.stringify(value, hideSecrets);
      if (options.redact) text = JSON.stringify(options.redact(JSON.parse(text), content));
      if (token) text = text?.replaceAll(token, REDACTED);
      return text?.slice(0, this.maxLength);
    } catch (error) {
      diag.error(`perch-mcp: the ${content.kind} of a tool call could not be recorded.`, error);
      return undefined;
    }
  }
}

function hideSecrets(name: string, value: unknown): unknown {
  if (isSecretName(name)) return REDACTED;
  if (typeof value === 'string' && /^[\w+.-]+:\/\//.test(value)) return withoutCredentials(value);
  if (name !== 'text' || typeof value !== 'string' || !/^[[{]/.test(value)) return value;
  // A text block that is JSON has members to hide as well.
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}
