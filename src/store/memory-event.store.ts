import type { EventPage, EventStore, StoreLimits } from './store.js';

/** Roughly what the heap spends on a log, and on an event, beside the text. */
const LOG_OVERHEAD = 512;
const EVENT_OVERHEAD = 64;

interface Log {
  readonly events: Map<number, string>;
  /** The log holds the events after `trimmed`, up to `last`. */
  trimmed: number;
  last: number;
  bytes: number;
  ended: boolean;
  note?: string;
  expiresAt: number;
}

export class MemoryEventStore implements EventStore {
  private readonly logs = new Map<string, Log>();
  private bytes = 0;

  constructor(private readonly limits: StoreLimits) {}

  keep(key: string, note?: string): void {
    this.use(key, 0).note ??= note;
    if (this.bytes > this.limits.maxTotalReplayBytes) this.makeRoom();
  }

  append(key: string, seq: number, data: string): void {
    const log = this.use(key, seq - 1);
    if (seq <= log.last) return;
    if (seq > log.last + 1) {
      log.events.clear();
      log.trimmed = seq - 1;
      this.count(log, LOG_OVERHEAD - log.bytes);
    }
    log.events.set(seq, data);
    log.last = seq;
    this.count(log, data.length + EVENT_OVERHEAD);
    while (log.bytes > this.limits.maxReplayBytes && log.events.size > 1) {
      const oldest = log.events.get(++log.trimmed) ?? '';
      log.events.delete(log.trimmed);
      this.count(log, -oldest.length - EVENT_OVERHEAD);
    }
    if (this.bytes > this.limits.maxTotalReplayBytes) this.makeRoom();
  }

  end(key: string): void {
    if (this.logs.has(key)) this.use(key, 0).ended = true;
  }

  read(key: string, seq: number, count: number): EventPage | undefined {
    const log = this.logs.get(key);
    if (!log || seq < log.trimmed || seq > log.last) return undefined;
    const length = Math.min(count, log.last - seq);
    const events = Array.from({ length }, (_, index) => log.events.get(seq + 1 + index) as string);
    if (length > 0) this.use(key, 0);
    return { events, ended: log.ended && seq + length === log.last, note: log.note };
  }

  sweep(): void {
    const now = Date.now();
    for (const [key, log] of this.logs) if (log.expiresAt <= now) this.drop(key, log);
  }

  private use(key: string, start: number): Log {
    let log = this.logs.get(key);
    if (!log) {
      const events = new Map<number, string>();
      log = { events, trimmed: start, last: start, bytes: 0, ended: false, expiresAt: 0 };
      this.logs.set(key, log);
      this.count(log, LOG_OVERHEAD);
    }
    log.expiresAt = Date.now() + this.limits.resumeTimeout;
    return log;
  }

  /** Drops the oldest logs, ended ones first, and well below the limit so that this stays rare. */
  private makeRoom(): void {
    for (const endedOnly of [true, false]) {
      for (const [key, log] of this.logs) {
        if (this.bytes <= this.limits.maxTotalReplayBytes * 0.9) return;
        if (log.ended || !endedOnly) this.drop(key, log);
      }
    }
  }

  private drop(key: string, log: Log): void {
    this.logs.delete(key);
    this.bytes -= log.bytes;
  }

  private count(log: Log, bytes: number): void {
    log.bytes += bytes;
    this.bytes += bytes;
  }
}
