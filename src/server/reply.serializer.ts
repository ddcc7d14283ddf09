import type { JsonObject } from '../protocol/json.js';
import { serializeMessage } from '../protocol/jsonrpc.codec.js';
import type { Outgoing } from './outbox.js';

const serialized = new WeakMap<object, string>();

/** A frozen copy of a result that many replies will share, serialized once. */
export function toSharedResult(result: JsonObject): JsonObject {
  const json = JSON.stringify(result);
  const copy = JSON.parse(json, (_key, value: unknown) => Object.freeze(value)) as JsonObject;
  serialized.set(copy, json);
  return copy;
}

export function serializeOutgoing(message: Outgoing): string {
  const json = 'result' in message && serialized.get(message.result);
  if (!json) return serializeMessage(message);
  return `{"jsonrpc":"2.0","id":${JSON.stringify(message.id)},"result":${json}}`;
}
