import { type JsonObject, toJsonValue } from '../../protocol/json.js';
import type { Lease } from '../lease/lease.js';
import { ArcpError, type ArcpErrorCode } from '../wire/arcp.error.js';
import type { ArcpJobStatus, ArcpJobSummary } from '../wire/arcp.types.js';
import { createId, type Feature } from '../wire/envelope.js';
import type { TraceFields } from '../wire/trace.fields.js';
import { type BufferPool, createJobEvent, EventBuffer, type JobEvent } from './event.buffer.js';
import { overLimit, toArcpError } from './failures.js';
import type { Session } from './session.js';

const STATUS_BY_CODE: Partial<Record<ArcpErrorCode, ArcpJobStatus>> = {
  CANCELLED: 'cancelled',
  TIMEOUT: 'timed_out',
};

export interface JobFacts {
  readonly owner: string;
  /** As `name@version`. */
  readonly agent: string;
  readonly lease: Lease;
  readonly parent: Job | undefined;
  readonly trace: TraceFields & { readonly trace_id: string };
}

/** A job as clients see it: its state, its history, and the sessions that watch it. */
export class Job {
  readonly id = createId('job');
  readonly createdAt = new Date();
  readonly history: EventBuffer;
  /** Resolves when the job is accepted, and rejects if it is refused instead. */
  readonly admission: Promise<void>;
  /** The payload of `job.accepted`, which a repeated submission gets too. */
  readonly acceptance: JsonObject = {};
  status: ArcpJobStatus = 'running';
  accepted = false;

  private readonly watchers = new Map<Session, () => void>();
  private readonly submitters = new WeakSet<Session>();
  private readonly onAccept: (() => void)[] = [];
  private readonly onEnd: ((error?: ArcpError) => void)[] = [];
  /** The session that submitted it, for as long as that watches. */
  private home: Session | undefined;
  private mark = 0;

  constructor(
    readonly facts: JobFacts,
    private readonly pool: BufferPool,
  ) {
    this.history = new EventBuffer(pool);
    this.admission = new Promise((resolve, reject) => {
      this.onAccept.push(resolve);
      this.onEnd.push(reject);
    });
  }

  get traceId(): string {
    return this.facts.trace.trace_id;
  }

  get hasEnded(): boolean {
    return this.status !== 'running';
  }

  /** What it may do, with the budget that is left now. */
  get authority(): JsonObject {
    const { agent, lease, parent } = this.facts;
    const budget = [...lease.remaining].map(([currency, left]) => [currency, Number(`${left}`)]);
    return {
      job_id: this.id,
      agent,
      lease: lease.grants,
      ...(lease.expiresAt && { lease_constraints: { expires_at: lease.expiresAt } }),
      ...(budget.length > 0 && { budget: Object.fromEntries(budget) as JsonObject }),
      ...(parent && { parent_job_id: parent.id }),
      trace_id: this.traceId,
    };
  }

  get summary(): ArcpJobSummary {
    const { agent, lease, parent } = this.facts;
    return {
      job_id: this.id,
      agent,
      status: this.status,
      lease: lease.grants,
      parent_job_id: parent?.id ?? null,
      created_at: this.createdAt.toISOString(),
      trace_id: this.traceId,
      last_event_seq: this.mark,
    };
  }

  /** `announce` runs when the job is accepted, before any of its events. */
  submittedBy(session: Session, announce: () => void): void {
    this.submitters.add(session);
    this.onAccept.push(() => {
      announce();
      this.watch((this.home = session), []);
    });
  }

  /** `listener` gets the error, if the job fails or is refused. */
  whenEnded(listener: (error?: ArcpError) => void): void {
    this.onEnd.push(listener);
  }

  /** Whether the session may cancel it: it submitted this job, or the one that delegated it. */
  answersTo(session: Session): boolean {
    return this.submitters.has(session) || (this.facts.parent?.answersTo(session) ?? false);
  }

  accept(): void {
    if (this.accepted || this.hasEnded) return;
    this.accepted = true;
    Object.assign(this.acceptance, this.authority, { accepted_at: new Date().toISOString() });
    for (const listener of this.onAccept.splice(0)) listener();
  }

  /** Throws if any of those events is gone. */
  historyAfter(mark: number): JobEvent[] {
    if (this.history.droppedMark > mark) {
      const message = `The job's events up to ${this.history.droppedMark} are no longer kept.`;
      throw new ArcpError('RESUME_WINDOW_EXPIRED', message);
    }
    return [...this.history.values()].filter((event) => event.mark > mark);
  }

  watch(session: Session, missed: readonly JobEvent[]): void {
    for (const event of missed) session.publish(event);
    if (this.hasEnded || this.watchers.has(session)) return;
    const unwatch = (): void => this.unwatch(session);
    this.watchers.set(session, unwatch);
    session.watches.add(unwatch);
  }

  unwatch(session: Session): void {
    session.watches.delete(this.watchers.get(session) as () => void);
    this.watchers.delete(session);
    if (session === this.home) this.home = undefined;
  }

  /** A session has repeated the submission. It gets what is kept of the job, and may cancel it. */
  rejoin(session: Session): void {
    this.submitters.add(session);
    if (!this.watchers.has(session)) this.watch(session, [...this.history.values()]);
  }

  /** Throws if the event is too large. Once the job has ended, it does nothing. */
  emit(kind: string, body: object, feature?: Feature): void {
    if (this.hasEnded) return;
    const payload = { kind, ts: new Date().toISOString(), body };
    this.publish(this.createEvent('job.event', payload, feature));
  }

  /** Waits while the submitter is behind. Other watchers never hold a job back. */
  async room(): Promise<void> {
    while (this.home?.isBehind) await this.home.advance();
  }

  /** Throws if the result is too large. */
  succeed(outcome: JsonObject): void {
    if (this.hasEnded) return;
    this.end('success', this.createEvent('job.result', { final_status: 'success', ...outcome }));
  }

  /** Before the job is accepted, this refuses it. */
  fail(error: ArcpError): void {
    if (this.hasEnded) return;
    const final_status = STATUS_BY_CODE[error.code] ?? 'error';
    let event: JobEvent;
    try {
      event = this.createEvent('job.error', { final_status, ...error.toJSON() });
    } catch (unsendable) {
      const { code, message } = toArcpError(unsendable, this.facts.agent);
      const payload = { final_status: 'error', code, message, retryable: true };
      event = createJobEvent({ type: 'job.error', job_id: this.id, ...this.facts.trace, payload });
    }
    this.end(event.draft.payload.final_status as ArcpJobStatus, this.accepted && event, error);
  }

  private end(status: ArcpJobStatus, event: JobEvent | false, error?: ArcpError): void {
    this.history.sealed = true;
    if (event) this.publish(event);
    this.status = status;
    this.onAccept.length = 0;
    for (const session of this.watchers.keys()) this.unwatch(session);
    for (const listener of this.onEnd.splice(0)) listener(error);
  }

  private createEvent(type: string, data: JsonObject, feature?: Feature): JobEvent {
    const { limits } = this.pool;
    const payload = toJsonValue(data) as JsonObject;
    const event = createJobEvent({ type, job_id: this.id, ...this.facts.trace, payload }, feature);
    if (event.size <= limits.maxMessageSize) return event;
    throw overLimit(
      `A ${type} of ${event.size} bytes is too large to send`,
      limits,
      'maxMessageSize',
    );
  }

  private publish(event: JobEvent): void {
    this.accept();
    this.mark = event.mark = this.home?.publish(event) ?? this.mark + 1;
    for (const session of this.watchers.keys()) if (session !== this.home) session.publish(event);
    this.history.append(event);
  }
}
