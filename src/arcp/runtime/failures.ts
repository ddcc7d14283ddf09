import { ErrorCode } from '../../protocol/error-code.js';
import { McpError, ProtocolError } from '../../protocol/errors.js';
import { InvalidValueError } from '../../schema/invalid-value.error.js';
import { disclose, isClientError } from '../../server/error.mapper.js';
import { citeLimit } from '../../server/limits.js';
import { ArcpError, type ArcpErrorCode, invalidRequest } from '../wire/arcp.error.js';
import type { ArcpLimits } from './arcp.limits.js';

/** By HTTP status or JSON-RPC code. `INTERNAL_ERROR` is ARCP's only way to say "try again". */
const CODES: Record<number, ArcpErrorCode> = {
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  429: 'INTERNAL_ERROR',
  [ErrorCode.UNAUTHORIZED]: 'UNAUTHENTICATED',
  [ErrorCode.FORBIDDEN]: 'PERMISSION_DENIED',
  [ErrorCode.REQUEST_TIMEOUT]: 'TIMEOUT',
  [ErrorCode.LIMIT_EXCEEDED]: 'INTERNAL_ERROR',
  [ErrorCode.UNAVAILABLE]: 'INTERNAL_ERROR',
  [ErrorCode.INTERNAL_ERROR]: 'INTERNAL_ERROR',
};

/** The error to send for whatever `origin` threw. Messages pass or are withheld as for a tool. */
export function toArcpError(error: unknown, origin: string): ArcpError {
  if (error instanceof ArcpError) return error;
  if (error instanceof InvalidValueError) {
    return invalidRequest(`Invalid input: ${error.message}`, { issues: error.issues });
  }
  if (error instanceof ProtocolError) {
    return new ArcpError(CODES[error.code] ?? 'INVALID_REQUEST', error.message);
  }
  const message = disclose(error, origin);
  if (isClientError(error))
    return new ArcpError(CODES[error.getStatus()] ?? 'INVALID_REQUEST', message);
  return new ArcpError(error instanceof McpError ? 'INVALID_REQUEST' : 'INTERNAL_ERROR', message);
}

export function overLimit(what: string, limits: ArcpLimits, name: keyof ArcpLimits): ArcpError {
  return new ArcpError('INTERNAL_ERROR', `${what}: ${citeLimit(limits, name)}.`);
}

export function shuttingDown(): ArcpError {
  return new ArcpError('INTERNAL_ERROR', 'The runtime is shutting down.');
}
