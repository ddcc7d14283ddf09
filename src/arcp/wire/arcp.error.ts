import { brand } from '../../protocol/brand.js';
import { McpError } from '../../protocol/errors.js';
import { isJsonObject, type JsonObject, toJsonValue } from '../../protocol/json.js';

/** The error codes of ARCP 1.1. */
export type ArcpErrorCode =
  | 'PERMISSION_DENIED'
  | 'LEASE_SUBSET_VIOLATION'
  | 'JOB_NOT_FOUND'
  | 'DUPLICATE_KEY'
  | 'AGENT_NOT_AVAILABLE'
  | 'AGENT_VERSION_NOT_AVAILABLE'
  | 'CANCELLED'
  | 'TIMEOUT'
  | 'RESUME_WINDOW_EXPIRED'
  | 'HEARTBEAT_LOST'
  | 'LEASE_EXPIRED'
  | 'BUDGET_EXHAUSTED'
  | 'INVALID_REQUEST'
  | 'UNAUTHENTICATED'
  | 'INTERNAL_ERROR';

const RETRYABLE: readonly ArcpErrorCode[] = ['INTERNAL_ERROR', 'TIMEOUT', 'HEARTBEAT_LOST'];

/** A refusal or a job's failure. Thrown by an agent, it reaches the client with its message. */
export class ArcpError extends McpError {
  static {
    brand(this, 'ArcpError');
  }

  override name = 'ArcpError';

  constructor(
    readonly code: ArcpErrorCode,
    message: string,
    readonly details?: JsonObject,
  ) {
    super(message);
  }

  /** Whether the same request might succeed later. */
  get retryable(): boolean {
    return RETRYABLE.includes(this.code);
  }

  /** The error as ARCP sends it. */
  toJSON(): JsonObject {
    const { code, message, retryable, details } = this;
    return { code, message: message || code, retryable, ...(details && { details }) };
  }
}

export function errorFrom({ code, message, details }: JsonObject): ArcpError {
  const data = isJsonObject(details) ? details : undefined;
  return new ArcpError(code as ArcpErrorCode, String(message), data);
}

export function invalidRequest(message: string, details?: unknown): ArcpError {
  return new ArcpError('INVALID_REQUEST', message, toJsonValue(details) as JsonObject | undefined);
}
