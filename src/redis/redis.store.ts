import type { McpStore, OpenStore, StoreContext } from '../store/store.js';
import { RedisEventStore } from './redis-event.store.js';
import { RedisSessionStore } from './redis-session.store.js';
import { RedisTaskStore } from './redis-task.store.js';
import { RedisConnection } from './redis.connection.js';
import { assertRedisOptions, type RedisStoreOptions } from './redis.options.js';
import { SignalRelay } from './signal.relay.js';
import { TaskQueue } from './task.queue.js';

/** The result of a health indicator of `@nestjs/terminus`. */
export type RedisHealth = Record<string, { status: 'up' | 'down'; message?: string }>;

/** Lets any number of replicas serve as one. Pass it as the `store` option, with a `secret`. */
export class RedisStore implements McpStore {
  readonly shared = true;

  /** One for each server that has the store open. */
  private readonly relays = new Map<RedisConnection, SignalRelay>();

  constructor(private readonly options: RedisStoreOptions) {
    assertRedisOptions(options ?? {});
  }

  /** @internal It does not wait for Redis, so an application can start without it. */
  open(context: StoreContext): OpenStore {
    const { name, limits } = context;
    const redis = new RedisConnection(this.options, name);
    const relay = new SignalRelay(redis, (signal) => context.onSignal(signal));
    const queue = new TaskQueue(redis, this.options);
    this.relays.set(redis, relay);
    return {
      sessions: new RedisSessionStore(redis, limits),
      events: new RedisEventStore(redis, limits, relay),
      tasks: new RedisTaskStore(redis, queue, limits),
      broadcast: (signal) => relay.broadcast(signal),
      close: async () => {
        this.relays.delete(redis);
        relay.close();
        await Promise.all([queue.close(), redis.close()]);
      },
    };
  }

  /** Up if Redis answers and this replica hears the others. It never throws. */
  async checkHealth(key = 'mcp-store'): Promise<RedisHealth> {
    const message = await this.findFault();
    return { [key]: message ? { status: 'down', message } : { status: 'up' } };
  }

  private async findFault(): Promise<string | undefined> {
    if (this.relays.size === 0) return 'No running server uses this store.';
    for (const [redis, relay] of this.relays) {
      const answer = await redis.run((client) => client.ping()).catch(() => undefined);
      if (!answer) return 'Redis does not answer.';
      if (!relay.listening) return 'This replica does not hear the others yet.';
    }
    return undefined;
  }
}
