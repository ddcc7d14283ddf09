import { createId, type Draft, type Envelope } from './envelope.js';

/** The clock ticks twice in an interval, so that nothing is late by more than half of one. */
const TICKS = 2;

/** One end of the `heartbeat` feature: it pings when the line is quiet, and notices a dead peer. */
export class Heartbeat {
  /** While this end is not reading, the peer's silence means nothing. */
  deaf = false;

  private readonly timer: NodeJS.Timeout;
  private sinceHeard = 0;
  private sinceSent = 0;

  constructor(interval: number, send: (ping: Draft) => void, onLost: () => void) {
    this.timer = setInterval(() => {
      if (!this.deaf && ++this.sinceHeard > 2 * TICKS) return onLost();
      if (++this.sinceSent < TICKS && this.sinceHeard !== TICKS) return;
      const payload = { nonce: createId('p'), sent_at: new Date().toISOString() };
      send({ type: 'session.ping', payload });
    }, interval / TICKS).unref();
  }

  heard(): void {
    this.sinceHeard = 0;
  }

  sent(): void {
    this.sinceSent = 0;
  }

  stop(): void {
    clearInterval(this.timer);
  }
}

export function createPong({ id, payload: { nonce } }: Envelope): Draft {
  const received_at = new Date().toISOString();
  return {
    type: 'session.pong',
    payload: { ping_nonce: typeof nonce === 'string' ? nonce : id, received_at },
  };
}
