import { randomBytes } from 'node:crypto';
import { context, propagation } from '@opentelemetry/api';
import { type JsonObject, toJsonValue } from '../../protocol/json.js';
import type { Target } from '../../registry/entry.js';
import type { TaskOptions } from '../../registry/entry.options.js';
import type { StoredTask } from '../../store/task.js';
import type { Call } from '../call.js';

const DEFAULT_TTL = 60 * 60 * 1000;
const DEFAULT_POLL_INTERVAL = 1000;

/** Time to read the outcome of a task that ended in its last moments, or expired. */
const GRACE = 60 * 1000;

/** Passport strategies often leave these on the user. */
const CREDENTIAL = /(token|secret|password|password_?hash|api_?key|^jwt|^authorization)$/i;

export const TASK_ID = /^[\w-]{32}$/;

/** All that a worker needs to make the call later, as this caller. */
export function createTask(call: Call, options: TaskOptions, memory: unknown): StoredTask {
  const { ttlMs = DEFAULT_TTL, pollIntervalMs = DEFAULT_POLL_INTERVAL } = options;
  const { entry, args } = call.target as Target;
  const { user, headers } = call.request as { user?: unknown; headers?: JsonObject };
  const token = String(headers?.authorization ?? '').replace(/^\S+ +/, '');
  const meta = { ...call.context.meta };
  propagation.inject(context.active(), meta);
  const now = Date.now();
  return {
    v: 1,
    id: randomBytes(24).toString('base64url'),
    revision: 1,
    createdAt: now,
    updatedAt: now,
    ttlMs,
    pollIntervalMs,
    discardAt: now + ttlMs + GRACE,
    tool: entry.name,
    args,
    meta,
    transport: call.transport,
    auth: call.auth && {
      ...call.auth,
      ...(call.auth.claims && { claims: withoutCredentials(call.auth.claims, token) }),
    },
    user: typeof user === 'string' ? user : withoutCredentials(user, token),
    status: 'working',
    turn: 1,
    crashes: 0,
    memory,
  };
}

function withoutCredentials(value: unknown, token: string): unknown {
  const isToken = (text: string): boolean => text === token || text.endsWith(` ${token}`);
  const text = JSON.stringify(toJsonValue(value), (key, member: unknown) =>
    typeof member === 'string' && (CREDENTIAL.test(key) || (token && isToken(member)))
      ? undefined
      : member,
  );
  return text && JSON.parse(text);
}
