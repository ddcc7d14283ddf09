import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import { HttpException, Logger } from '@nestjs/common';
import { ErrorCode } from '../protocol/error-code.js';
import { McpError, ProtocolError } from '../protocol/errors.js';
import { isJsonObject, quote } from '../protocol/json.js';
import type { CallToolResult } from '../protocol/mcp.types.js';
import { InvalidValueError } from '../schema/invalid-value.error.js';
import type { Call } from './call.js';

const logger = new Logger('McpServer');

const CODE_BY_STATUS: Record<number, number> = {
  401: ErrorCode.UNAUTHORIZED,
  403: ErrorCode.FORBIDDEN,
  413: ErrorCode.CONTENT_TOO_LARGE,
  429: ErrorCode.LIMIT_EXCEEDED,
};

/**
 * Clients and proxies send a request again on these. A tool that has run must not give one, as it
 * would by letting out the refusal of a server that it called in turn.
 */
const REFUSED_UNREAD: number[] = [
  ErrorCode.UNAUTHORIZED,
  ErrorCode.FORBIDDEN,
  ErrorCode.SESSION_NOT_FOUND,
  ErrorCode.UNAVAILABLE,
  ErrorCode.HEADER_MISMATCH,
  ErrorCode.UNSUPPORTED_PROTOCOL_VERSION,
];

/** Whether the error's author meant its message for the client. */
export function isDisclosable(error: unknown): boolean {
  return error instanceof McpError || error instanceof ProtocolError || isClientError(error);
}

/** The JSON-RPC error for whatever was thrown while serving a call. */
export function toProtocolError(error: unknown, call: Call): ProtocolError {
  if (error instanceof ProtocolError) return error;
  const message = describe(error, call);
  if (error instanceof InvalidValueError) {
    return new ProtocolError(ErrorCode.INVALID_PARAMS, message, { issues: error.issues });
  }
  if (!isClientError(error)) return new ProtocolError(ErrorCode.INTERNAL_ERROR, message);
  if (error.getStatus() === 404 && call.method === 'resources/read') {
    return new ProtocolError(ErrorCode.RESOURCE_NOT_FOUND, message, { uri: call.params.uri });
  }
  return new ProtocolError(CODE_BY_STATUS[error.getStatus()] ?? ErrorCode.INVALID_PARAMS, message);
}

/** A tool's failure as a result for the model. Rethrows what the client itself must act on. */
export function toToolFailure(error: unknown, call: Call): CallToolResult {
  const needsToken = isClientError(error) && error.getStatus() === 401;
  const isProtocol = error instanceof ProtocolError;
  const invitesRepeat = needsToken || (isProtocol && REFUSED_UNREAD.includes(error.code));
  const passes = invitesRepeat ? !call.begun : isProtocol;
  if (passes || call.aborted || call.suspended) throw error;
  return { content: [{ type: 'text', text: describe(error, call) }], isError: true };
}

/** Hidden entries give this too, so that they cannot be told from ones that do not exist. */
export function notFound({ method, params, revision }: Call): ProtocolError {
  const unknown = (what: string, name: unknown): ProtocolError =>
    new ProtocolError(ErrorCode.INVALID_PARAMS, `Unknown ${what}: ${quote(name)}`);
  const isGone = method === 'resources/subscribe' && revision.stateless;
  switch (isGone || method) {
    case 'tools/call':
      return unknown('tool', params.name);
    case 'prompts/get':
      return unknown('prompt', params.name);
    case 'completion/complete':
      return unknown('prompt or resource', params.ref);
    case 'resources/read':
    case 'resources/subscribe': {
      const message = `Resource not found: ${quote(params.uri)}`;
      return new ProtocolError(ErrorCode.RESOURCE_NOT_FOUND, message, { uri: params.uri });
    }
    default:
      return new ProtocolError(ErrorCode.METHOD_NOT_FOUND, `Method not found: ${quote(method)}`);
  }
}

export function invalidParams(message: string): ProtocolError {
  return new ProtocolError(ErrorCode.INVALID_PARAMS, message);
}

/** Logs a failure that has no client to go to. */
export function report(what: string, error: unknown): void {
  logger.error(what, inspect(error, { depth: 3 }));
}

/** What a client may read of a failure in `origin`. The rest goes to the log, under a reference. */
export function disclose(error: unknown, origin: string): string {
  if (error instanceof McpError) return error.message;
  if (isClientError(error)) return describeBody(error.getResponse()) ?? error.message;
  const reference = randomBytes(6).toString('hex');
  report(`${origin} failed (reference ${reference})`, error);
  return `Internal error (reference ${reference}).`;
}

function describe(error: unknown, call: Call): string {
  if (error instanceof InvalidValueError) {
    return `Invalid arguments for ${call.entry?.name ?? call.method}:\n${error.message}`;
  }
  return disclose(error, call.entry?.origin ?? quote(call.method));
}

/** The message in a REST error body, as Nest and the usual filters shape it. */
function describeBody(body: unknown): string | undefined {
  if (typeof body === 'string' || body === undefined) return body;
  if (Array.isArray(body)) return body.map(describeBody).join('\n');
  const inner = isJsonObject(body) ? (body.message ?? body.detail ?? body.error) : undefined;
  return describeBody(inner ?? undefined) ?? JSON.stringify(body);
}

export function isClientError(error: unknown): error is HttpException {
  return error instanceof HttpException && error.getStatus() >= 400 && error.getStatus() < 500;
}
