import { ErrorCode } from './error-code.js';
import type { JsonObject } from './json.js';

/** Ties a response to its request. */
export type RequestId = string | number;

/** A call that expects a response. */
export interface JsonRpcRequest {
  jsonrpc: '2.0';
  id: RequestId;
  method: string;
  params?: JsonObject;
}

/** A one-way message. */
export interface JsonRpcNotification {
  jsonrpc: '2.0';
  method: string;
  params?: JsonObject;
}

/** The answer to a request that succeeded. */
export interface JsonRpcResponse {
  jsonrpc: '2.0';
  id: RequestId;
  result: JsonObject;
}

/** The answer to a request that failed. It has no id if the request's could not be read. */
export interface JsonRpcErrorResponse {
  jsonrpc: '2.0';
  id?: RequestId | null;
  error: JsonRpcError;
}

/** The `error` member of an error response. */
export interface JsonRpcError {
  code: number;
  message: string;
  data?: unknown;
}

/** Either answer to a request. */
export type JsonRpcReply = JsonRpcResponse | JsonRpcErrorResponse;

/** Any of the four message kinds. */
export type JsonRpcMessage = JsonRpcRequest | JsonRpcNotification | JsonRpcReply;

/** Whether the message is a request. */
export function isRequest(message: JsonRpcMessage): message is JsonRpcRequest {
  return 'method' in message && 'id' in message;
}

/** Whether the message is a notification. */
export function isNotification(message: JsonRpcMessage): message is JsonRpcNotification {
  return 'method' in message && !('id' in message);
}

/** Whether the message is a successful response. */
export function isResponse(message: JsonRpcMessage): message is JsonRpcResponse {
  return 'result' in message;
}

/** Whether the message is an error response. */
export function isErrorResponse(message: JsonRpcMessage): message is JsonRpcErrorResponse {
  return 'error' in message;
}

/** Builds a request. */
export function createRequest(id: RequestId, method: string, params?: JsonObject): JsonRpcRequest {
  return params ? { jsonrpc: '2.0', id, method, params } : { jsonrpc: '2.0', id, method };
}

/** Builds a notification. */
export function createNotification(method: string, params?: JsonObject): JsonRpcNotification {
  return params ? { jsonrpc: '2.0', method, params } : { jsonrpc: '2.0', method };
}

/** Builds a successful response. */
export function createResponse(id: RequestId, result: JsonObject): JsonRpcResponse {
  return { jsonrpc: '2.0', id, result };
}

/** Builds an error response, from an error object or from its code, message and data. */
export function createErrorResponse(
  id: RequestId | null | undefined,
  ...cause: [error: JsonRpcError] | [code: number, message: string, data?: unknown]
): JsonRpcErrorResponse {
  const error =
    cause.length === 1
      ? errorObject(cause[0].code, cause[0].message, cause[0].data)
      : errorObject(...cause);
  return id === undefined ? { jsonrpc: '2.0', error } : { jsonrpc: '2.0', id, error };
}

function errorObject(code: number, message: string, data?: unknown): JsonRpcError {
  return data === undefined ? { code, message } : { code, message, data };
}

/** Error -32700: the text is not JSON. */
export function parseError(message = 'Parse error', data?: unknown): JsonRpcError {
  return errorObject(ErrorCode.PARSE_ERROR, message, data);
}

/** Error -32600: the JSON is not a request. */
export function invalidRequest(message = 'Invalid request', data?: unknown): JsonRpcError {
  return errorObject(ErrorCode.INVALID_REQUEST, message, data);
}

/** Error -32601: no such method. */
export function methodNotFound(message = 'Method not found', data?: unknown): JsonRpcError {
  return errorObject(ErrorCode.METHOD_NOT_FOUND, message, data);
}

/** Error -32602: the parameters do not fit the method. */
export function invalidParams(message = 'Invalid params', data?: unknown): JsonRpcError {
  return errorObject(ErrorCode.INVALID_PARAMS, message, data);
}

/** Error -32603: the receiver failed. */
export function internalError(message = 'Internal error', data?: unknown): JsonRpcError {
  return errorObject(ErrorCode.INTERNAL_ERROR, message, data);
}
