import type { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { TransportError } from '../protocol/errors.js';
import { closedError, FrameQueue, MAX_FRAME_SIZE, SendWindow } from './frame.queue.js';
import { LineSplitter } from './line.splitter.js';
import type { Transport } from './transport.js';

/** The frames of one tick go out in one write, unless they reach this many characters first. */
const BATCH_SIZE = 64 * 1024;
/** How long `close` waits for a peer to read the last frames. */
const CLOSE_TIMEOUT = 5_000;

/** Options of the transports that read frames from outside the process. */
export interface FrameOptions {
  /** The limit on one inbound frame, in bytes. Default 8 MiB. */
  maxFrameSize?: number;
}

/**
 * Newline-delimited JSON over a pair of streams: stdio, or a socket given as both. When the input
 * ends the output stays open, so that calls in flight can still be answered.
 */
export class StreamTransport implements Transport {
  private readonly window = new SendWindow();
  private readonly inbox: FrameQueue<string>;
  private batch = '';
  private closed: Promise<void> | undefined;

  constructor(
    private readonly input: Readable,
    private readonly output: Writable,
    { maxFrameSize = MAX_FRAME_SIZE }: FrameOptions = {},
  ) {
    const inbox = (this.inbox = new FrameQueue<string>(input));
    const lines = new LineSplitter(maxFrameSize, (line) => inbox.push(line));
    input.on('data', (chunk: Buffer | string) =>
      lines.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk),
    );
    input.on('end', () => {
      lines.end();
      inbox.end();
    });
    input.on('error', (error) => inbox.end(closedError(error)));
    input.on('close', () => inbox.end());
    output.on('drain', () => this.window.resume());
    output.on('error', (error) => {
      this.window.close(error);
      inbox.end();
    });
    output.on('close', () => this.window.close());
    if (input.destroyed || input.readableEnded) inbox.end();
    if (!output.writable) this.window.close();
  }

  get connected(): boolean {
    return this.window.isOpen;
  }

  send(frame: string): Promise<void> {
    if (!this.window.isOpen) return this.window.room;
    if (typeof frame !== 'string') {
      return Promise.reject(new TransportError('frame-malformed', 'A frame must be JSON text.'));
    }
    if (this.batch === '') process.nextTick(this.flush);
    // In JSON a raw newline can only be white space.
    this.batch += `${frame.includes('\n') ? frame.replaceAll('\n', ' ') : frame}\n`;
    if (this.batch.length >= BATCH_SIZE) this.flush();
    return this.window.room;
  }

  /** @internal */
  sendBytes(pieces: readonly Buffer[]): Promise<void> {
    if (!this.window.isOpen) return this.window.room;
    this.flush();
    for (const piece of [...pieces, '\n']) this.write(piece);
    return this.window.room;
  }

  receive(): Promise<string | null> {
    return this.inbox.take();
  }

  close(): Promise<void> {
    return (this.closed ??= this.release());
  }

  private readonly flush = (): void => {
    const { batch } = this;
    this.batch = '';
    if (batch) this.write(batch);
  };

  private write(data: string | Buffer): void {
    if (this.output.writable && !this.output.write(data)) this.window.pause();
  }

  private async release(): Promise<void> {
    const { input, output } = this;
    this.flush();
    this.window.close();
    this.inbox.discard();
    const signal = AbortSignal.timeout(CLOSE_TIMEOUT);
    await finished(output.end(), { readable: false, signal }).catch(() => output.destroy());
    input.destroy();
  }
}
