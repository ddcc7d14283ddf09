import type { ServerCore } from '../../server/server.core.js';

/** Something with an open HTTP response, or one that a client may come back for. */
export interface Beating {
  beat(): void;
  /** Nothing more will be served here. */
  shutDown?(): void;
}

export interface Producer {
  wasRead(seq: number): void;
}

export interface Follower {
  readonly reader: string;
  wake(): void;
  /** A newer request reads the same stream. */
  supersede(): void;
}

/** This replica's live streams: one heartbeat for all of them, and the signals that concern them. */
export class StreamHub {
  readonly beating = new Set<Beating>();
  /** By log. */
  readonly producers = new Map<string, Producer>();
  readonly followers = new Map<string, Follower>();
  /** By session: what ends its GET stream when another replaces it. */
  readonly standalone = new Map<string, () => void>();

  private readonly heartbeat: NodeJS.Timeout;

  constructor({ signals, limits }: ServerCore) {
    // A beat also keeps the stream's session and log from expiring.
    const { keepAliveInterval, sessionIdleTimeout, resumeTimeout } = limits;
    const interval = Math.min(keepAliveInterval, sessionIdleTimeout / 3, resumeTimeout / 3);
    this.heartbeat = setInterval(
      () => this.beating.forEach((each) => each.beat()),
      interval,
    ).unref();

    signals.on('standalone-opened', ({ session }) => this.standalone.get(session)?.());
    signals.on('stream-grew', ({ stream }) => this.followers.get(stream)?.wake());
    signals.on('stream-read', ({ stream, reader, seq }) => {
      this.producers.get(stream)?.wasRead(seq);
      const follower = this.followers.get(stream);
      if (follower?.reader !== reader) follower?.supersede();
    });
  }

  close(): void {
    clearInterval(this.heartbeat);
    for (const each of this.beating) each.shutDown?.();
  }
}
