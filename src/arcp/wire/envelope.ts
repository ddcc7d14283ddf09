import { randomUUID } from 'node:crypto';
import { isJsonObject, type JsonObject, quote } from '../../protocol/json.js';
import { invalidRequest } from './arcp.error.js';

const ARCP_VERSION = '1.1';
const MAX_FIELD_LENGTH = 256;
const TEXT_FIELDS = ['id', 'type', 'session_id', 'job_id', 'trace_id', 'correlation_id'] as const;

/** All of the draft's features but `provisioned_credentials`. */
export const FEATURES = [
  'heartbeat',
  'ack',
  'list_jobs',
  'subscribe',
  'lease_expires_at',
  'cost.budget',
  'model.use',
  'progress',
  'result_chunk',
  'agent_versions',
] as const;

export type Feature = (typeof FEATURES)[number];

/** An envelope that has yet to get its version and id. */
export interface Draft {
  readonly type: string;
  readonly session_id?: string;
  readonly job_id?: string;
  readonly trace_id?: string;
  readonly event_seq?: number;
  /** The `id` of the request that this answers. Perch adds it; the draft matches by order. */
  readonly correlation_id?: string;
  readonly extensions?: JsonObject;
  readonly payload: JsonObject;
}

export interface Envelope extends Draft {
  readonly arcp: string;
  readonly id: string;
}

export function createId(prefix: string): string {
  return `${prefix}_${randomUUID().replaceAll('-', '')}`;
}

export function createEnvelope(draft: Draft): Envelope {
  return { arcp: ARCP_VERSION, id: createId('msg'), ...draft };
}

/** Narrows parsed JSON. As in the draft's own examples, only `type` must be there. */
export function toEnvelope(value: unknown): Envelope {
  if (!isJsonObject(value)) throw invalidRequest(`An envelope is an object, not ${quote(value)}.`);
  const arcp = value.arcp ?? ARCP_VERSION;
  if (typeof arcp !== 'string' || !/^1(\.\d+)*$/.test(arcp)) {
    throw invalidRequest(`"arcp" is ${quote(arcp)}, and this end speaks "${ARCP_VERSION}".`);
  }
  const payload = value.payload ?? {};
  if (!isJsonObject(payload)) throw invalidRequest('"payload" must be an object.');

  const envelope: JsonObject = { arcp, payload };
  for (const field of TEXT_FIELDS) {
    const text = value[field] ?? '';
    if (typeof text !== 'string' || text.length > MAX_FIELD_LENGTH) {
      throw invalidRequest(`"${field}" must be a string of up to ${MAX_FIELD_LENGTH} characters.`);
    }
    if (text) envelope[field] = text;
  }
  if (!envelope.type) throw invalidRequest('An envelope needs a "type".');
  envelope.id ??= createId('msg');
  if (typeof value.event_seq === 'number') envelope.event_seq = value.event_seq;
  if (isJsonObject(value.extensions)) envelope.extensions = value.extensions;
  return envelope as unknown as Envelope;
}
