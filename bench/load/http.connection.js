// Node's own HTTP client costs more for a request than the quickest servers do, so this one is raw.
import { connect } from 'node:net';
import { assertReply, HANDSHAKE, INITIALIZE, INITIALIZED, serialize } from './requests.js';

/** One keep-alive connection, with one request at a time. */
export class HttpConnection {
  session;
  #socket;
  #received = '';
  #waiter;

  constructor(port, era) {
    this.port = port;
    this.era = era;
    this.#socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
    this.#socket.on('data', (text) => this.#read(text));
    this.#socket.on('error', (error) => this.#waiter?.reject(error));
    this.#socket.on('close', () => this.#waiter?.reject(new Error('The server hung up.')));
  }

  /** Sends a request, and checks its reply. */
  async ask(request, id) {
    const { status, head, body } = await new Promise((resolve, reject) => {
      this.#waiter = { resolve, reject };
      this.#write(request, id);
    });
    if (request.check) assertReply(request, lastMessage(body), id);
    else if (status !== '202') throw new Error(`${request.method} got the status ${status}.`);
    return head;
  }

  /** Sends a request whose response stays open, and waits for its first event. */
  open(request, id, marker) {
    const seen = this.until(marker);
    this.#write(request, id);
    return seen;
  }

  /** Waits for `marker` in an open response. */
  until(marker) {
    return new Promise((resolve, reject) => (this.#waiter = { resolve, reject, marker }));
  }

  /** Opens a new session, where the era has them, and gives its id. */
  async shakeHands() {
    if (this.era !== HANDSHAKE) return undefined;
    this.session = undefined;
    this.session = /^mcp-session-id: (.*)$/im.exec(await this.ask(INITIALIZE, 0))?.[1];
    await this.ask(INITIALIZED);
    return this.session;
  }

  close() {
    this.#waiter = undefined;
    this.#socket.destroy();
  }

  #write(request, id) {
    const body = serialize(request, id, this.era);
    let head =
      `POST /mcp HTTP/1.1\r\nHost: 127.0.0.1:${this.port}\r\nContent-Type: application/json\r\n` +
      `Accept: application/json, text/event-stream\r\nMCP-Protocol-Version: ${this.era}\r\n`;
    if (this.session) head += `Mcp-Session-Id: ${this.session}\r\n`;
    if (this.era !== HANDSHAKE) {
      head += `Mcp-Method: ${request.method}\r\n${request.name ? `Mcp-Name: ${request.name}\r\n` : ''}`;
    }
    this.#socket.write(`${head}Content-Length: ${body.length}\r\n\r\n${body}`, 'latin1');
  }

  #read(text) {
    const waiter = this.#waiter;
    const received = (this.#received += text);
    const outcome = waiter?.marker ? received.includes(waiter.marker) : parseResponse(received);
    if (!outcome || !waiter) return;
    this.#received = '';
    this.#waiter = undefined;
    waiter.resolve(outcome);
  }
}

/** Nothing until the response is whole. */
function parseResponse(text) {
  const split = text.indexOf('\r\n\r\n');
  if (split === -1) return undefined;
  const head = text.slice(0, split);
  const rest = text.slice(split + 4);
  const status = head.slice(9, 12);
  const length = /^content-length: (\d+)/im.exec(head)?.[1];
  if (length) return rest.length >= Number(length) ? { status, head, body: rest } : undefined;
  if (!rest.endsWith('0\r\n\r\n')) return undefined;
  let body = '';
  for (let at = 0, size; (size = Number.parseInt(rest.slice(at, at + 8), 16)) > 0;) {
    const start = rest.indexOf('\r\n', at) + 2;
    body += rest.slice(start, start + size);
    at = start + size + 2;
  }
  return { status, head, body };
}

function lastMessage(body) {
  return JSON.parse(body.startsWith('{') ? body : body.slice(body.lastIndexOf('data: {') + 6));
}
