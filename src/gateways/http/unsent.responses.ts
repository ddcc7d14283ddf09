import type { ServerResponse } from 'node:http';
import { createGate, type Gate, waitAtMost } from '../../server/gate.js';

/**
 * The responses that have been ended and are still on their way out, at most one for each connection.
 * A server that closes takes their connections for idle, and cuts them.
 */
export class UnsentResponses {
  private count = 0;
  private empty: Gate | undefined;

  add(res: ServerResponse): void {
    if (res.writableFinished || res.destroyed) return;
    this.count++;
    res.once('close', () => {
      if (--this.count === 0) this.empty = this.empty?.open();
    });
  }

  /** Waits until all have gone out, or until the time `deadline`. */
  async flush(deadline: number): Promise<void> {
    if (this.count === 0) return;
    await waitAtMost(Math.max(deadline - Date.now(), 0), (this.empty ??= createGate()).opened);
  }
}
