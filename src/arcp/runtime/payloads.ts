// What clients may send, checked as a tool's arguments are. Unknown members are ignored.
import type { JsonObject, JsonSchema } from '../../protocol/json.js';
import { compileInput } from '../../schema/input.compiler.js';
import { InvalidValueError } from '../../schema/invalid-value.error.js';
import type { Input } from '../../schema/schema.types.js';
import { invalidRequest } from '../wire/arcp.error.js';
import type { Submission } from '../wire/submission.js';

const text = { type: 'string', minLength: 1, maxLength: 256 };
const texts = { type: 'array', items: { type: 'string', minLength: 1 } };
const seq = { type: 'integer', minimum: 0 };
const time = { type: 'string', format: 'date-time' };

function object(properties: Record<string, JsonSchema>, ...required: string[]): JsonSchema {
  return { type: 'object', properties, required };
}

function reader<Payload>(type: string, schema: JsonSchema): (payload: JsonObject) => Payload {
  return (payload) => {
    try {
      return (compileInput(schema, { strict: true }).read(payload) as Input).value as Payload;
    } catch (error) {
      if (!(error instanceof InvalidValueError)) throw error;
      throw invalidRequest(`Invalid ${type}: ${error.message}`, { issues: error.issues });
    }
  };
}

export const readHello = reader<{ capabilities?: { features?: string[] } }>(
  'session.hello',
  object({ capabilities: object({ features: texts }) }),
);

export interface Resumption {
  session_id?: string;
  resume_token: string;
  last_event_seq?: number;
  /** Perch's client sends the same one until it is welcomed. */
  attempt_id?: string;
}

export const readResumption = reader<Resumption>(
  'resume',
  object(
    { session_id: text, resume_token: text, last_event_seq: seq, attempt_id: text },
    'resume_token',
  ),
);

export const readAck = reader<{ last_processed_seq: number }>(
  'session.ack',
  object({ last_processed_seq: seq }, 'last_processed_seq'),
);

export interface JobQuery {
  filter?: { status?: string[]; agent?: string; created_after?: string; created_before?: string };
  limit?: number;
  cursor?: string;
}

export const readJobQuery = reader<JobQuery>(
  'session.list_jobs',
  object({
    filter: object({ status: texts, agent: text, created_after: time, created_before: time }),
    limit: { type: 'integer', minimum: 1 },
    cursor: { type: 'string', pattern: '^\\d{1,15}$' },
  }),
);

const readBounds = reader<Submission>(
  'job.submit',
  object(
    {
      agent: text,
      lease_request: { type: 'object', additionalProperties: texts },
      lease_constraints: object({ expires_at: text }),
      idempotency_key: text,
      max_runtime_sec: { type: 'number', exclusiveMinimum: 0 },
    },
    'agent',
  ),
);

/** The input is the agent's to check. */
export function readSubmission({ input, ...bounds }: JsonObject): Submission {
  return { ...readBounds(bounds), input };
}

export interface JobReference {
  job_id: string;
  reason?: string;
  history?: boolean;
  from_event_seq?: number;
}

export const readJobReference = reader<JobReference>(
  'request',
  object(
    { job_id: text, reason: { type: 'string' }, history: { type: 'boolean' }, from_event_seq: seq },
    'job_id',
  ),
);
