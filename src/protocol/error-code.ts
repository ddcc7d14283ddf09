/** JSON-RPC error codes. A server sends only those that the client's revision allows. */
export const ErrorCode = {
  PARSE_ERROR: -32700,
  INVALID_REQUEST: -32600,
  METHOD_NOT_FOUND: -32601,
  INVALID_PARAMS: -32602,
  INTERNAL_ERROR: -32603,

  /** Handshake revisions only. */
  SERVER_NOT_INITIALIZED: -32002,
  /** Handshake revisions only; 2026-07-28 gets `INVALID_PARAMS`. */
  RESOURCE_NOT_FOUND: -32002,
  /** 2025-11-25 only. */
  URL_ELICITATION_REQUIRED: -32042,

  /** From 2026-07-28. */
  HEADER_MISMATCH: -32020,
  /** From 2026-07-28; earlier revisions get `METHOD_NOT_FOUND`. */
  MISSING_REQUIRED_CLIENT_CAPABILITY: -32021,
  /** From 2026-07-28. */
  UNSUPPORTED_PROTOCOL_VERSION: -32022,

  // The rest lie outside the range that JSON-RPC reserves, so every revision allows them.
  REQUEST_CANCELLED: -32800,
  CONTENT_TOO_LARGE: -32801,
  LIMIT_EXCEEDED: -32802,
  REQUEST_TIMEOUT: -32803,
  UNAUTHORIZED: -32804,
  FORBIDDEN: -32805,
  SESSION_NOT_FOUND: -32806,
  UNAVAILABLE: -32807,
} as const;

/** One of the codes that Perch names. */
export type ErrorCode = (typeof ErrorCode)[keyof typeof ErrorCode];
