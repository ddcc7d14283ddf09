import { type Observable, ReplaySubject } from 'rxjs';
import { TransportError } from '../../protocol/errors.js';
import { isJsonObject, type JsonObject } from '../../protocol/json.js';
import { errorFrom } from '../wire/arcp.error.js';
import type { ArcpEvent, ArcpLease } from '../wire/arcp.types.js';
import type { Envelope } from '../wire/envelope.js';

const EVENTS_KEPT = 1000;

/** A job that a client has submitted or is watching. */
export interface ArcpJob<Result = unknown> {
  readonly id: string;
  /** As `name@version`. */
  readonly agent: string;
  readonly lease: ArcpLease;
  readonly traceId: string | undefined;
  /** Its events, starting with the last 1,000. It completes when `result` settles. */
  readonly events$: Observable<ArcpEvent>;
  /**
   * What the agent returned; chunks are joined into a string or a Buffer. Rejects with an
   * `ArcpError` if the job fails, and with a `TransportError` if the client loses sight of it.
   */
  readonly result: Promise<Result>;
  /** Stops a job that this client submitted, and settles when the job has ended. */
  cancel(reason?: string): Promise<void>;
  /** Stops watching. The job goes on, and `result` rejects. */
  unwatch(): void;
}

export interface JobControls {
  readonly maxResultSize: number;
  cancel(job: RemoteJob, reason: string | undefined): Promise<void>;
  unwatch(job: RemoteJob): void;
}

/** Follows one job's envelopes to its result. */
export class RemoteJob implements ArcpJob {
  readonly id: string;
  readonly agent: string;
  readonly lease: ArcpLease;
  readonly traceId: string | undefined;
  readonly events$: Observable<ArcpEvent>;
  readonly result: Promise<unknown>;
  /** Settles with `result`, and never rejects. */
  readonly ended: Promise<void>;

  private readonly events = new ReplaySubject<ArcpEvent>(EVENTS_KEPT);
  private readonly chunks: (string | Buffer)[] = [];
  private size = 0;
  /** Why the chunks cannot be joined. */
  private fault: Error | undefined;
  private settle!: { resolve(result: unknown): void; reject(error: unknown): void };

  /**
   * @param described The payload of `job.accepted` or `job.subscribed`.
   * @param after Events up to this `event_seq` are left over from an earlier watch.
   */
  constructor(
    described: JsonObject,
    private readonly controls: JobControls,
    private readonly after: number,
  ) {
    this.id = described.job_id as string;
    this.agent = described.agent as string;
    this.lease = described.lease as ArcpLease;
    this.traceId = described.trace_id as string | undefined;
    this.events$ = this.events.asObservable();
    this.result = new Promise((resolve, reject) => (this.settle = { resolve, reject }));
    const finish = (): void => this.events.complete();
    this.ended = this.result.then(finish, finish);
  }

  cancel(reason?: string): Promise<void> {
    return this.controls.cancel(this, reason);
  }

  unwatch(): void {
    this.controls.unwatch(this);
  }

  /** Says whether this was the job's last envelope. */
  take({ type, payload, event_seq: seq = Infinity }: Envelope): boolean {
    if (seq <= this.after) return false;
    if (type === 'job.event') {
      if (payload.kind === 'result_chunk' && isJsonObject(payload.body)) this.collect(payload.body);
      this.events.next(payload as unknown as ArcpEvent);
      return false;
    }
    if (type === 'job.error') this.fail(errorFrom(payload));
    else if (payload.result_id) this.join(payload.result_size);
    else this.settle.resolve(payload.result);
    return true;
  }

  fail(error: unknown): void {
    this.chunks.length = 0;
    this.settle.reject(error);
  }

  private collect({ chunk_seq: seq, data, encoding }: JsonObject): void {
    if (this.fault) return;
    const chunk = encoding === 'base64' ? Buffer.from(String(data), 'base64') : String(data);
    const { maxResultSize } = this.controls;
    if (seq !== this.chunks.length) {
      this.fault = incomplete();
    } else if ((this.size += Buffer.byteLength(chunk)) > maxResultSize) {
      const message = `The result is over the limit of ${maxResultSize} bytes (maxResultSize).`;
      this.fault = new TransportError('frame-too-large', message);
    }
    if (this.fault) this.chunks.length = 0;
    else this.chunks.push(chunk);
  }

  private join(size: unknown): void {
    if (this.fault || (this.chunks.length === 0 && size !== 0)) {
      return this.fail(this.fault ?? incomplete());
    }
    const chunks = this.chunks.splice(0);
    const isText = chunks.every((chunk) => typeof chunk === 'string');
    this.settle.resolve(
      isText ? chunks.join('') : Buffer.concat(chunks.map((each) => Buffer.from(each))),
    );
  }
}

function incomplete(): TransportError {
  return new TransportError(
    'frame-malformed',
    'Chunks of the result are missing: they came before this watch, or are no longer kept.',
  );
}
