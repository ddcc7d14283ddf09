import type { Draft, Feature } from '../wire/envelope.js';
import type { ArcpLimits } from './arcp.limits.js';

/** What a kept event costs beside its payload, and what an envelope adds to it at most. */
export const ENVELOPE_SIZE = 512;

/** A `job.event`, `job.result` or `job.error`. Sessions and the job's history share one. */
export interface JobEvent {
  readonly draft: Draft;
  readonly size: number;
  /** A session that has not negotiated this does not get it. */
  readonly feature?: Feature;
  /** Its number in the session that submitted the job, which a subscriber may replay from. */
  mark: number;
}

/** Throws if the payload is not JSON data. */
export function createJobEvent(draft: Draft, feature?: Feature): JobEvent {
  const size = Buffer.byteLength(JSON.stringify(draft.payload)) + ENVELOPE_SIZE;
  return { draft, size, feature, mark: 0 };
}

/** What all of a runtime's buffers share. When it is full, the longest unused give way first. */
export class BufferPool {
  bytes = 0;
  /** Those that have events, by their last use. */
  readonly buffers = new Set<EventBuffer>();

  constructor(readonly limits: ArcpLimits) {}

  get isFull(): boolean {
    return this.bytes > this.limits.maxTotalBufferedBytes;
  }

  shrink(): void {
    for (const buffer of this.buffers) {
      if (!this.isFull) return;
      while (this.isFull && buffer.dropped < buffer.expendable)
        buffer.dropThrough(buffer.dropped + 1);
      if (buffer.dropped >= buffer.last - buffer.kept) this.buffers.delete(buffer);
    }
  }
}

/** The newest events of a session or a job, numbered from 1. */
export class EventBuffer {
  last = 0;
  /** Events up to this one are gone. */
  dropped = 0;
  /** The `mark` of the newest event that is gone. */
  droppedMark = 0;
  /** A reader has yet to get the events after this one, so the pool leaves them. */
  needed = Infinity;

  private readonly events = new Map<number, JobEvent>();
  private bytes = 0;

  /** @param kept How many of the newest events the pool leaves in any case. */
  constructor(
    private readonly pool: BufferPool,
    readonly kept = 0,
  ) {}

  get expendable(): number {
    return Math.min(this.needed, this.last - this.kept);
  }

  at(seq: number): JobEvent | undefined {
    return this.events.get(seq);
  }

  append(event: JobEvent): void {
    const { pool } = this;
    this.events.set(++this.last, event);
    this.count(event.size);
    while (this.bytes > pool.limits.maxBufferedBytes && this.events.size > 1) {
      this.dropThrough(this.dropped + 1);
    }
    pool.buffers.delete(this);
    pool.buffers.add(this);
    pool.shrink();
  }

  dropThrough(seq: number): void {
    while (this.dropped < seq) {
      const { size, mark } = this.events.get(++this.dropped) as JobEvent;
      this.events.delete(this.dropped);
      this.droppedMark = mark;
      this.count(-size);
    }
  }

  clear(): void {
    this.dropThrough(this.last);
    this.pool.buffers.delete(this);
  }

  private count(bytes: number): void {
    this.bytes += bytes;
    this.pool.bytes += bytes;
  }
}
