import type { MessagePort } from 'node:worker_threads';
import { TransportError } from '../protocol/errors.js';
import { FrameQueue, SendWindow } from './frame.queue.js';
import type { Transport } from './transport.js';

/** Frames on their way before `send` waits. The reader acknowledges them half a window at a time. */
const WINDOW = 256;

/**
 * Frames over a `MessagePort`, for worker threads. A port has no flow control of its own, so both
 * ends must be this class: they acknowledge what they have read by posting its count as a number.
 */
export class MessagePortTransport implements Transport {
  private readonly window = new SendWindow();
  private readonly inbox = new FrameQueue<string>({
    pause: () => (this.behind = true),
    resume: () => {
      this.behind = false;
      this.acknowledge();
    },
  });
  private behind = false;
  private inTransit = 0;
  private unacknowledged = 0;

  constructor(private readonly port: MessagePort) {
    port.on('message', (message: unknown) => this.take(message));
    port.on('close', () => {
      this.window.close();
      this.inbox.end();
    });
  }

  get connected(): boolean {
    return this.window.isOpen;
  }

  send(frame: string): Promise<void> {
    if (!this.window.isOpen) return this.window.room;
    this.port.postMessage(frame);
    if (++this.inTransit >= WINDOW) this.window.pause();
    return this.window.room;
  }

  receive(): Promise<string | null> {
    return this.inbox.take();
  }

  async close(): Promise<void> {
    this.window.close();
    this.inbox.discard();
    this.port.close();
  }

  private take(message: unknown): void {
    if (typeof message === 'number') {
      if ((this.inTransit -= message) < WINDOW) this.window.resume();
      return;
    }
    const isText = typeof message === 'string';
    this.inbox.push(
      isText ? message : new TransportError('frame-malformed', 'a frame must be JSON text.'),
    );
    this.unacknowledged++;
    this.acknowledge();
  }

  private acknowledge(): void {
    if (this.behind || this.unacknowledged < WINDOW / 2) return;
    this.port.postMessage(this.unacknowledged);
    this.unacknowledged = 0;
  }
}
