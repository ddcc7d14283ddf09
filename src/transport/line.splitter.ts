import type { TransportError } from '../protocol/errors.js';
import { frameTooLarge } from './frame.queue.js';
import { decodeAs, detectEncoding, type Encoding } from './text.decoder.js';

/** How much of each end of an oversized line is kept, for its id to be found in. */
export const EXCERPT_SIZE = 256;

const NEWLINE = 0x0a;
const CTRL_Z = '\x1a';
const NOTHING: Buffer = Buffer.alloc(0);

/** Cuts bytes into lines of text, in linear time and bounded memory, wherever the chunks end. */
export class LineSplitter {
  private encoding: Encoding | undefined;
  /** A last byte that cannot be read without the next. */
  private carry = NOTHING;
  private pieces: Buffer[] = [];
  private size = 0;
  private overflow: { start: Buffer; end: Buffer } | undefined;

  constructor(
    private readonly limit: number,
    private readonly emit: (line: string | TransportError) => void,
  ) {}

  push(bytes: Buffer): void {
    let chunk = this.carry.length > 0 ? Buffer.concat([this.carry, bytes]) : bytes;
    // A lone newline is a blank line or half of UTF-16's, and any line is longer than one byte.
    if (chunk.length >= 2) this.encoding ??= detectEncoding(chunk);
    const unit = this.encoding === 'utf-8' ? 1 : 2;
    const whole = chunk.length - (chunk.length % unit);
    this.carry = whole < chunk.length ? chunk.subarray(whole) : NOTHING;
    if (whole < chunk.length) chunk = chunk.subarray(0, whole);

    let start = 0;
    for (let end; (end = this.findNewline(chunk, start)) !== -1; start = end + unit) {
      this.keep(chunk.subarray(start, end));
      this.endLine();
    }
    if (start < chunk.length) this.keep(chunk.subarray(start));
  }

  /** The last line needs no newline. */
  end(): void {
    if (this.carry.toString() !== CTRL_Z) this.keep(this.carry);
    this.carry = NOTHING;
    this.endLine();
  }

  private findNewline(chunk: Buffer, from: number): number {
    if (this.encoding === 'utf-8') return chunk.indexOf(NEWLINE, from);
    const low = this.encoding === 'utf-16be' ? 1 : 0;
    for (let at = from; at < chunk.length; at += 2) {
      if (chunk[at + low] === NEWLINE && chunk[at + 1 - low] === 0) return at;
    }
    return -1;
  }

  private keep(piece: Buffer): void {
    const { overflow, pieces } = this;
    if (overflow) {
      overflow.end = Buffer.concat([overflow.end, piece.subarray(-EXCERPT_SIZE)]).subarray(
        -EXCERPT_SIZE,
      );
      return;
    }
    pieces.push(piece);
    if ((this.size += piece.length) <= this.limit) return;
    const line = Buffer.concat(pieces.splice(0));
    const copy = (part: Buffer): Buffer => Buffer.from(part);
    this.overflow = {
      start: copy(line.subarray(0, EXCERPT_SIZE)),
      end: copy(line.subarray(-EXCERPT_SIZE)),
    };
  }

  private endLine(): void {
    const { pieces, overflow } = this;
    this.pieces = [];
    this.size = 0;
    this.overflow = undefined;
    if (overflow) return this.emit(frameTooLarge(this.limit, `${overflow.start}…${overflow.end}`));
    let line: string;
    try {
      const bytes = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
      line = decodeAs(bytes, this.encoding ?? 'utf-8').trim();
    } catch (error) {
      return this.emit(error as TransportError);
    }
    if (line.endsWith(CTRL_Z)) line = line.slice(0, -1).trimEnd();
    if (line) this.emit(line);
  }
}
