import { setMaxListeners } from 'node:events';
import { BehaviorSubject, defer, distinctUntilChanged, filter, map, type Observable } from 'rxjs';
import { backoffDelay, type BackoffOptions } from './backoff.js';
import { clientClosed } from './failures.js';
import { startTimer } from './waiting.js';

/** `disconnected` means that no attempt is planned. Only `closed` is final. */
export type ConnectionState =
  'disconnected' | 'connecting' | 'connected' | 'reconnecting' | 'closed';

interface ReconnectorOptions<Link> {
  /** Makes one attempt. It must settle soon after `signal` aborts. */
  open(signal: AbortSignal): Promise<Link>;
  backoff: BackoffOptions | false;
  /** Whether trying again would only fail in the same way. */
  isPermanent(error: unknown): boolean;
}

/** A link that drops sooner than this does not reset the backoff, so a crash loop slows down. */
const STABLE_AFTER = 10_000;

/** Keeps one link of any protocol open. It makes one attempt at a time. */
export class Reconnector<Link> {
  /** The link, while it is up. */
  current: Link | undefined;

  private readonly status = new BehaviorSubject<{ state: ConnectionState; error?: unknown }>({
    state: 'disconnected',
  });
  private readonly closing = new AbortController();
  private attempt: Promise<Link> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private retries = 0;
  private connectedAt = 0;

  readonly state$: Observable<ConnectionState> = this.status.pipe(
    map(({ state }) => state),
    distinctUntilChanged(),
  );

  /** Each new link. Subscribing connects, and it fails when the attempts are given up. */
  readonly links$: Observable<Link> = defer(() => {
    if (this.state === 'disconnected') this.connect().catch(() => undefined);
    return this.status.pipe(
      map(({ state, error }) => {
        if (state === 'disconnected') throw error;
        return this.current;
      }),
      filter((link) => link !== undefined),
      distinctUntilChanged(),
    );
  });

  constructor(private readonly options: ReconnectorOptions<Link>) {
    setMaxListeners(0, this.closing.signal);
  }

  get state(): ConnectionState {
    return this.status.value.state;
  }

  /** Aborts on `close`. */
  get signal(): AbortSignal {
    return this.closing.signal;
  }

  /** The link, or else the outcome of an attempt that is under way or starts now. */
  async connect(): Promise<Link> {
    this.signal.throwIfAborted();
    if (this.current) return this.current;
    const attempt = (this.attempt ??= this.open());
    if (this.state === 'disconnected') this.status.next({ state: 'connecting' });
    return attempt;
  }

  /** Reports that the current link is down. */
  lost(error: unknown): void {
    if (!this.current) return;
    this.current = undefined;
    if (Date.now() - this.connectedAt >= STABLE_AFTER) this.retries = 0;
    this.planRetry(error);
  }

  /** Stops for good, and waits for an attempt under way. Closing the link is the owner's job. */
  async close(): Promise<void> {
    this.current = undefined;
    clearTimeout(this.timer);
    this.closing.abort(clientClosed());
    this.status.next({ state: 'closed' });
    this.status.complete();
    await this.attempt?.catch(() => undefined);
  }

  private async open(): Promise<Link> {
    let link: Link;
    try {
      link = await this.options.open(this.signal);
    } catch (error) {
      this.attempt = undefined;
      this.signal.throwIfAborted();
      this.planRetry(error);
      throw error;
    }
    this.attempt = undefined;
    this.signal.throwIfAborted();
    this.cancelRetry();
    this.current = link;
    this.connectedAt = Date.now();
    this.status.next({ state: 'connected' });
    return link;
  }

  private planRetry(error: unknown): void {
    const { backoff } = this.options;
    const spent = !backoff || this.retries >= (backoff.maxAttempts ?? Infinity);
    if (spent || this.options.isPermanent(error)) {
      this.cancelRetry();
      this.retries = 0;
      this.status.next({ state: 'disconnected', error });
      return;
    }
    const retry = (): void => {
      this.timer = undefined;
      this.retries++;
      this.connect().catch(() => undefined);
    };
    this.timer ??= startTimer(retry, backoffDelay(this.retries, backoff));
    this.status.next({ state: 'reconnecting', error });
  }

  private cancelRetry(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}
