import { TransportError } from '../../protocol/errors.js';
import { hasKind } from '../connection/failures.js';
import { within } from '../connection/waiting.js';

/** The right to use a pooled connection, given in order of asking. */
export class Slots {
  private used = 0;
  private readonly waiting = new Set<() => void>();

  constructor(
    private readonly size: number,
    private readonly waitTimeout: number,
  ) {}

  async acquire(signal: AbortSignal): Promise<void> {
    if (this.used < this.size) return void this.used++;
    let grant!: () => void;
    const granted = new Promise<void>((resolve) => this.waiting.add((grant = resolve)));
    const timeout = { after: this.waitTimeout, what: 'a connection' };
    try {
      await within({ signals: [signal], timeout }, () => granted);
    } catch (error) {
      if (!this.waiting.delete(grant)) this.release();
      if (!hasKind(error, 'timeout')) throw error;
      const message = `All ${this.size} connections were busy for ${this.waitTimeout} ms. Raise "pool.size" or "pool.waitTimeout".`;
      throw new TransportError('connection-failed', message);
    }
  }

  release(): void {
    const [next] = this.waiting;
    if (!next) return void this.used--;
    this.waiting.delete(next);
    next();
  }
}
