import { once } from 'node:events';
import { type Job, Queue, Worker } from 'bullmq';
import { type Cluster, Redis } from 'ioredis';
import { RETRY_DELAY, type StoredTask, type TaskWork, turnKey } from '../store/task.js';
import type { RedisClient, RedisConnection } from './redis.connection.js';
import type { RedisStoreOptions } from './redis.options.js';

type Turn = Pick<StoredTask, 'id' | 'turn'>;

/** The braces keep all of the queue's keys in one slot of a Redis Cluster. */
const NAME = '{tasks}';
const DEFAULT_LEASE = 15_000;

/** The task decides when to give up. A job that BullMQ drops is queued again by the next poll. */
const MAX_TRIES = 1000;

/** The BullMQ queue of turns. It connects on first use, so a server with no tasks has no part in it. */
export class TaskQueue {
  private readonly prefix: string;
  private readonly active = new Set<Job['id']>();
  private client: RedisClient | undefined;
  private queue: Queue<Turn> | undefined;
  private worker: Worker<Turn> | undefined;

  constructor(
    private readonly redis: RedisConnection,
    private readonly options: RedisStoreOptions,
  ) {
    // BullMQ refuses a client's own prefix, and takes it this way.
    this.prefix = (options.client?.options.keyPrefix ?? '') + redis.key('queue');
  }

  async add({ id, turn }: Turn): Promise<void> {
    await this.redis.run(() =>
      this.open().add('turn', { id, turn }, { jobId: turnKey({ id, turn }) }),
    );
  }

  work(work: TaskWork, concurrency: number): void {
    const { taskLease = DEFAULT_LEASE } = this.options;
    const worker = new Worker<Turn>(NAME, ({ data }) => work(data.id, data.turn), {
      connection: this.connect(),
      prefix: this.prefix,
      concurrency,
      lockDuration: taskLease,
      stalledInterval: Math.ceil(taskLease / 3),
      maxStalledCount: MAX_TRIES,
      runRetryDelay: RETRY_DELAY,
    });
    this.worker = worker
      .on('error', (error) => this.redis.complain(error))
      .on('active', ({ id }) => this.active.add(id))
      .on('completed', ({ id }) => this.active.delete(id))
      .on('failed', (job) => this.active.delete(job?.id));
  }

  pause(): void {
    void this.worker?.pause(true);
  }

  /** BullMQ's own graceful close would wait for ever on a Redis that is down. */
  async close(): Promise<void> {
    const { worker, queue, client } = this;
    const signal = AbortSignal.timeout(this.redis.timeout);
    while (worker && this.active.size > 0 && !signal.aborted) {
      const ends = ['completed', 'failed'].map((event) => once(worker, event, { signal }));
      await Promise.race(ends).catch(() => {});
    }
    const closed = Promise.allSettled([worker?.close(true), queue?.close()]);
    client?.disconnect();
    if (!signal.aborted) await Promise.race([closed, once(signal, 'abort')]);
  }

  private open(): Queue<Turn> {
    return (this.queue ??= new Queue<Turn>(NAME, {
      connection: this.connect(),
      prefix: this.prefix,
      streams: { events: { maxLen: 100 } },
      defaultJobOptions: {
        attempts: MAX_TRIES,
        backoff: { type: 'fixed', delay: RETRY_DELAY },
        removeOnComplete: true,
        removeOnFail: true,
      },
    }).on('error', (error) => this.redis.complain(error)));
  }

  /** Unlike the store's own connection, BullMQ's must hold its commands through an outage. */
  private connect(): RedisClient {
    if (this.client) return this.client;
    const { url, client: given } = this.options;
    const patient = { maxRetriesPerRequest: null, enableOfflineQueue: true, keyPrefix: '' };
    const untimed = { ...patient, commandTimeout: undefined, socketTimeout: undefined };
    if (!given) {
      this.client = new Redis(url as string, {
        ...patient,
        retryStrategy: () => RETRY_DELAY / 4,
        reconnectOnError: ({ message }) => message.includes('READONLY'),
      });
    } else if (!given.isCluster) {
      this.client = (given as Redis).duplicate(untimed);
    } else {
      const redisOptions = { ...(given as Cluster).options.redisOptions, ...untimed };
      this.client = (given as Cluster).duplicate([], { ...patient, redisOptions });
    }
    return this.client.on('error', (error: unknown) => this.redis.complain(error));
  }
}
