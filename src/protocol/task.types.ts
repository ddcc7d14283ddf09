import { isJsonObject, type JsonObject } from './json.js';
import type { JsonRpcError } from './jsonrpc.js';
import type { ClientCapabilities, InputRequest } from './mcp.types.js';

/** The identifier of the tasks extension. */
export const TASKS_EXTENSION = 'io.modelcontextprotocol/tasks';

/** Where a task stands. The last three are final. */
export type TaskStatus = 'working' | 'input_required' | 'completed' | 'failed' | 'cancelled';

/** A tool call that goes on after its request has been answered. */
export type Task = {
  taskId: string;
  status: TaskStatus;
  statusMessage?: string;
  createdAt: string;
  lastUpdatedAt: string;
  /** How long after its creation the server keeps it. Null is for ever. */
  ttlMs: number | null;
  pollIntervalMs?: number;
  /** The open questions, while `input_required`. */
  inputRequests?: Record<string, InputRequest>;
  /** What the call would have returned, once `completed`. It may have `isError`. */
  result?: JsonObject;
  /** The error that the call would have got, once `failed`. */
  error?: JsonRpcError;
};

export function isFinal(status: TaskStatus): boolean {
  return status === 'completed' || status === 'failed' || status === 'cancelled';
}

export function declaresTasks(capabilities: ClientCapabilities | undefined): boolean {
  return isJsonObject(capabilities?.extensions?.[TASKS_EXTENSION]);
}
