import { FrameQueue, SendWindow } from './frame.queue.js';
import { IN_PROCESS, RAW_OBJECTS, type Transport } from './transport.js';

/** One end of a linked pair in one process. */
export class MemoryTransport<Frame = string> implements Transport<Frame> {
  private peer: MemoryTransport<Frame> = this;
  private readonly window = new SendWindow();
  private readonly inbox = new FrameQueue<Frame>({
    pause: () => this.peer.window.pause(),
    resume: () => this.peer.window.resume(),
  });

  private constructor(readonly capabilities: readonly string[]) {}

  /** Two ends that exchange JSON text. */
  static pair(): [Transport<string>, Transport<string>] {
    return this.link([IN_PROCESS]);
  }

  /** Two ends that exchange the messages themselves, with no serialization. */
  static rawPair<Frame = unknown>(): [Transport<Frame>, Transport<Frame>] {
    return this.link([IN_PROCESS, RAW_OBJECTS]);
  }

  private static link<Frame>(capabilities: string[]): [Transport<Frame>, Transport<Frame>] {
    const near = new MemoryTransport<Frame>(capabilities);
    const far = new MemoryTransport<Frame>(capabilities);
    near.peer = far;
    far.peer = near;
    return [near, far];
  }

  get connected(): boolean {
    return this.window.isOpen;
  }

  send(frame: Frame): Promise<void> {
    if (this.window.isOpen) this.peer.inbox.push(frame);
    return this.window.room;
  }

  receive(): Promise<Frame | null> {
    return this.inbox.take();
  }

  async close(): Promise<void> {
    this.window.close();
    this.peer.window.close();
    this.peer.inbox.end();
    this.inbox.discard();
  }
}
