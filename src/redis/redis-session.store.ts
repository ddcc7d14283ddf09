import type { LogLevel } from '../protocol/mcp.types.js';
import type { Session, SessionChange } from '../store/session.js';
import type { SessionStore, StoreLimits } from '../store/store.js';
import { ExpiringIndex } from './expiring.index.js';
import type { RedisConnection, Script } from './redis.connection.js';

const SUBSCRIPTION = 'sub:';

const CREATE = `
redis.call('HSET', KEYS[1], 'session', ARGV[1])
redis.call('PEXPIRE', KEYS[1], ARGV[2])`;

const GET = `
local fields = redis.call('HGETALL', KEYS[1])
local renew = #fields > 0 and redis.call('PTTL', KEYS[1]) < tonumber(ARGV[1])
if renew then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return {renew and 1 or 0, fields}`;

/** Never brings back a session that has ended, which would then have no expiry. */
const UPDATE = `
if redis.call('EXISTS', KEYS[1]) == 0 then return end
if ARGV[2] then redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
else redis.call('HDEL', KEYS[1], ARGV[1]) end`;

/** A hash for each session, with a field for each thing that can change, so no change needs a lock. */
export class RedisSessionStore implements SessionStore {
  private readonly index: ExpiringIndex;
  /** 1% over the idle timeout. Until that margin is used up, a look-up need not write. */
  private readonly lifetime: number;
  private readonly write: Script<void>;
  private readonly fetch: Script<[renewed: number, fields: string[]]>;
  private readonly change: Script<void>;

  constructor(
    private readonly redis: RedisConnection,
    private readonly limits: StoreLimits,
  ) {
    this.index = new ExpiringIndex(redis, 'sessions');
    this.lifetime = Math.ceil(limits.sessionIdleTimeout * 1.01);
    this.write = redis.script('session-create', CREATE);
    this.fetch = redis.script('session-get', GET);
    this.change = redis.script('session-update', UPDATE);
  }

  async create(session: Session): Promise<boolean> {
    const { index, lifetime } = this;
    if (!(await index.add(session.id, lifetime, this.limits.maxSessions))) return false;
    await this.write([this.keyOf(session.id)], JSON.stringify(session), lifetime);
    return true;
  }

  async get(id: string): Promise<Session | undefined> {
    const { index, lifetime, limits } = this;
    const [renewed, fields] = await this.fetch(
      [this.keyOf(id)],
      limits.sessionIdleTimeout,
      lifetime,
    );
    // The index only counts, so the request neither waits for it nor fails with it.
    if (renewed) index.add(id, lifetime).catch(() => {});
    return toSession(fields);
  }

  async update(id: string, change: SessionChange): Promise<void> {
    await this.change([this.keyOf(id)], ...toField(change));
  }

  async delete(id: string): Promise<void> {
    await this.redis.run((client) =>
      Promise.all([client.del(this.keyOf(id)), client.zrem(this.index.key, id)]),
    );
  }

  private keyOf(id: string): string {
    return this.redis.key('session', id);
  }
}

/** A field with no value is to be removed. */
function toField(change: SessionChange): [name: string, value: string] | [name: string] {
  if ('logLevel' in change) return ['logLevel', change.logLevel];
  if ('subscribe' in change) return [SUBSCRIPTION + change.subscribe, ''];
  return [SUBSCRIPTION + change.unsubscribe];
}

function toSession(fields: readonly string[]): Session | undefined {
  let settled: Session | undefined;
  const changed: Pick<Session, 'logLevel' | 'subscriptions'> = {};
  for (let index = 0; index < fields.length; index += 2) {
    const [name, value] = [fields[index] as string, fields[index + 1] as string];
    if (name === 'session') settled = JSON.parse(value) as Session;
    else if (name === 'logLevel') changed.logLevel = value as LogLevel;
    else if (name.startsWith(SUBSCRIPTION))
      (changed.subscriptions ??= []).push(name.slice(SUBSCRIPTION.length));
  }
  return settled && Object.assign(settled, changed);
}
