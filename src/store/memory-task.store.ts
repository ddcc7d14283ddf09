import type { StoreLimits } from './store.js';
import { RETRY_DELAY, type StoredTask, type TaskStore, type TaskWork, turnKey } from './task.js';

/** Text, so that its size is known and no method can change what is stored. */
interface Slot {
  readonly text: string;
  readonly bytes: number;
  readonly revision: number;
  readonly discardAt: number;
}

type Turn = Parameters<TaskWork>;

export class MemoryTaskStore implements TaskStore {
  private readonly slots = new Map<string, Slot>();
  private readonly waiting = new Map<string, Turn>();
  private readonly running = new Set<string>();
  private bytes = 0;
  private worker: TaskWork | undefined;

  constructor(private readonly limits: StoreLimits) {}

  create(task: StoredTask): boolean {
    const { maxTasks, maxTotalTaskBytes } = this.limits;
    if (this.slots.size >= maxTasks || this.bytes >= maxTotalTaskBytes) return false;
    this.write(task);
    return true;
  }

  get(id: string): StoredTask | undefined {
    const slot = this.slots.get(id);
    return slot && slot.discardAt > Date.now() ? (JSON.parse(slot.text) as StoredTask) : undefined;
  }

  replace(task: StoredTask): boolean {
    if (this.slots.get(task.id)?.revision !== task.revision - 1) return false;
    this.write(task);
    return true;
  }

  enqueue(task: StoredTask): void {
    const key = turnKey(task);
    if (!this.running.has(key)) this.waiting.set(key, [task.id, task.turn]);
    // The acknowledgement goes out first, even if the method never yields.
    setImmediate(() => this.advance());
  }

  work(work: TaskWork): void {
    this.worker = work;
    this.advance();
  }

  pause(): void {
    this.worker = undefined;
  }

  sweep(): void {
    const now = Date.now();
    for (const [id, slot] of this.slots) {
      if (slot.discardAt > now) continue;
      this.slots.delete(id);
      this.bytes -= slot.bytes;
    }
  }

  private write(task: StoredTask): void {
    const { id, revision, discardAt } = task;
    const text = JSON.stringify(task);
    const bytes = Buffer.byteLength(text);
    this.bytes += bytes - (this.slots.get(id)?.bytes ?? 0);
    this.slots.set(id, { text, bytes, revision, discardAt });
  }

  private advance(): void {
    for (const [key, turn] of this.waiting) {
      if (!this.worker || this.running.size >= this.limits.maxRunningTasks) return;
      this.waiting.delete(key);
      this.running.add(key);
      void this.run(this.worker, key, turn);
    }
  }

  private async run(work: TaskWork, key: string, turn: Turn): Promise<void> {
    try {
      await work(...turn);
    } catch {
      await new Promise((resolve) => setTimeout(resolve, RETRY_DELAY).unref());
      this.waiting.set(key, turn);
    }
    this.running.delete(key);
    this.advance();
  }
}
