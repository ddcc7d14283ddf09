import { once } from 'node:events';
import { WebSocket } from 'ws';
import { assertReply, HANDSHAKE, INITIALIZE, INITIALIZED, serialize } from './requests.js';

const NEWLINE = 0x0a;
const MAX_LINE = 2 ** 20;

/** Many requests in flight on stdio or a WebSocket. Those of one tick go out in one write. */
export class DuplexConnection {
  #pending = new Map();
  /** Replies that were parsed and checked, for a request that `repeats`. */
  #verified = new Map();
  #batch = [];

  constructor(era, writeAll, close) {
    this.era = era;
    this.writeAll = writeAll;
    this.close = close;
  }

  static overStdio({ stdin, stdout }, era) {
    const writeAll = (frames) => stdin.write(`${frames.join('\n')}\n`);
    const connection = new DuplexConnection(era, writeAll, () => {});
    const line = Buffer.alloc(MAX_LINE);
    let size = 0;
    stdout.on('data', (chunk) => {
      let start = 0;
      for (let end; (end = chunk.indexOf(NEWLINE, start)) !== -1; start = end + 1) {
        if (size === 0) connection.#take(chunk.subarray(start, end));
        else connection.#take(line.subarray(0, size + chunk.copy(line, size, start, end)));
        size = 0;
      }
      size += chunk.copy(line, size, start);
    });
    return connection;
  }

  static async overWebSocket({ port }, era) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/mcp`);
    const [[{ socket: raw }]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')]);
    const writeAll = (frames) => {
      raw.cork();
      for (const frame of frames) socket.send(frame);
      raw.uncork();
    };
    const connection = new DuplexConnection(era, writeAll, () => socket.terminate());
    socket.on('message', (data) => connection.#take(data));
    return connection;
  }

  /** Sends a request, and checks its reply. */
  ask(request, id) {
    this.send(request, id);
    return new Promise((resolve) => this.#pending.set(id, { request, resolve }));
  }

  /** Sends a request that gets no reply, and waits for its first progress. */
  open(request, id) {
    this.send(request, id);
    return new Promise((resolve) => this.#pending.set(id, { request, resolve, open: true }));
  }

  send(request, id) {
    if (this.#batch.push(serialize(request, id, this.era)) > 1) return;
    process.nextTick(() => this.writeAll(this.#batch.splice(0)));
  }

  async shakeHands() {
    if (this.era !== HANDSHAKE) return;
    await this.ask(INITIALIZE, 0);
    this.send(INITIALIZED);
  }

  #take(bytes) {
    for (const [id, known] of this.#verified) if (known.equals(bytes)) return this.#settle(id);
    const message = JSON.parse(bytes.toString());
    if (message.method) {
      const id = message.params?.progressToken;
      if (this.#pending.get(id)?.open) this.#settle(id);
      return;
    }
    const { request } = this.#pending.get(message.id) ?? {};
    if (!request) throw new Error(`Nothing asked for ${bytes.toString('utf8', 0, 300)}`);
    assertReply(request, message, message.id);
    if (request.repeats) this.#verified.set(message.id, Buffer.from(bytes));
    this.#settle(message.id);
  }

  #settle(id) {
    this.#pending.get(id).resolve();
    this.#pending.delete(id);
  }
}
