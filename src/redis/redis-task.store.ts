import type { StoreLimits } from '../store/store.js';
import type { StoredTask, TaskStore, TaskWork } from '../store/task.js';
import { ExpiringIndex } from './expiring.index.js';
import type { RedisConnection, Script } from './redis.connection.js';
import type { TaskQueue } from './task.queue.js';

/** Revision 1 follows a task that is not there. */
const WRITE = `
if tonumber(redis.call('HGET', KEYS[1], 'revision') or 0) ~= ARGV[1] - 1 then return 0 end
redis.call('HSET', KEYS[1], 'revision', ARGV[1], 'task', ARGV[2])
redis.call('PEXPIRE', KEYS[1], ARGV[3])
return 1`;

/** Each task is one hash, which alone says where it stands. The queue only finds it a worker. */
export class RedisTaskStore implements TaskStore {
  private readonly write: Script<number>;
  private readonly index: ExpiringIndex;

  constructor(
    private readonly redis: RedisConnection,
    private readonly queue: TaskQueue,
    private readonly limits: StoreLimits,
  ) {
    this.write = redis.script('write-task', WRITE);
    this.index = new ExpiringIndex(redis, 'tasks');
  }

  async create(task: StoredTask): Promise<boolean> {
    const lifetime = task.discardAt - Date.now();
    return (await this.index.add(task.id, lifetime, this.limits.maxTasks)) && this.replace(task);
  }

  async get(id: string): Promise<StoredTask | undefined> {
    const text = await this.redis.run((client) => client.hget(this.redis.key('task', id), 'task'));
    return text === null ? undefined : (JSON.parse(text) as StoredTask);
  }

  async replace(task: StoredTask): Promise<boolean> {
    const { id, revision, discardAt } = task;
    const key = this.redis.key('task', id);
    return (await this.write([key], revision, JSON.stringify(task), discardAt - Date.now())) === 1;
  }

  enqueue(task: StoredTask): Promise<void> {
    return this.queue.add(task);
  }

  work(work: TaskWork): void {
    this.queue.work(work, this.limits.maxRunningTasks);
  }

  pause(): void {
    this.queue.pause();
  }
}
