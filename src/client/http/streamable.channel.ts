import { ErrorCode } from '../../protocol/error-code.js';
import { ProtocolError, TransportError } from '../../protocol/errors.js';
import { quote } from '../../protocol/json.js';
import { serializeMessage } from '../../protocol/jsonrpc.codec.js';
import {
  isRequest,
  type JsonRpcMessage,
  type JsonRpcRequest,
  type RequestId,
} from '../../protocol/jsonrpc.js';
import { encodeHeaderValue, mirroredName } from '../../protocol/mirrored-headers.js';
import type { Revision } from '../../protocol/revisions.js';
import { backoffDelay } from '../connection/backoff.js';
import type { Channel, HttpFeatures, Receiver } from '../connection/channel.js';
import { hasCode, hasKind, isDenied, isTransient } from '../connection/failures.js';
import { pause, within } from '../connection/waiting.js';
import { statusOf } from './http-status.error.js';
import {
  discard,
  drain,
  headerOf,
  type HttpResponse,
  isEventStream,
  isMessageEvent,
  readEvents,
  readText,
  type StreamPosition,
} from './http.body.js';
import type { HttpEndpoint } from './http.endpoint.js';

type Headers = Record<string, string>;

/** How many attempts in a row may fail to resume the stream of a request. */
const MAX_RESUMES = 3;
/** How long to wait for a step that the client can do without. */
const COURTESY = 1000;
/** What a stateless server answers with a 400. */
const OWN_FAULTS = [
  ErrorCode.INVALID_PARAMS,
  ErrorCode.HEADER_MISMATCH,
  ErrorCode.MISSING_REQUIRED_CLIENT_CAPABILITY,
];

/** Streamable HTTP, in both eras. */
export class StreamableChannel implements Channel, HttpFeatures {
  readonly http = this;
  revision: Revision | undefined;
  sessionId: string | undefined;

  private readonly exchanges = new Map<RequestId, AbortController>();
  private readonly retiring = new AbortController();
  private listening: Promise<void> | undefined;

  constructor(
    private readonly endpoint: HttpEndpoint,
    private readonly receiver: Receiver,
  ) {}

  send(message: JsonRpcMessage, extra?: Headers): Promise<void> {
    const body = serializeMessage(message);
    const headers = { ...this.postHeaders(message), ...extra };
    const sent = isRequest(message)
      ? this.exchange(message, headers, body)
      : this.post(headers, body);
    return sent.catch((error: unknown) => Promise.reject(this.endpoint.classify(error)));
  }

  listen(): Promise<void> {
    this.listening ??= new Promise((opened) => {
      // Some servers hold back the headers until they have something to say.
      const timer = setTimeout(opened, COURTESY);
      const onOpen = (): void => {
        clearTimeout(timer);
        opened();
      };
      void this.readStandalone(onOpen).finally(onOpen);
    });
    return this.listening;
  }

  retire(): void {
    this.retiring.abort();
  }

  abandon(id: RequestId): void {
    this.exchanges.get(id)?.abort();
  }

  async close({ keepSession = false } = {}): Promise<void> {
    this.retire();
    for (const exchange of this.exchanges.values()) exchange.abort();
    if (!this.sessionId || keepSession) return;
    const timeout = { after: COURTESY, what: 'the session to end' };
    await within({ timeout }, async (signal) =>
      discard(await this.endpoint.fetch({ method: 'DELETE', headers: this.headers(), signal })),
    );
  }

  private headers(): Headers {
    return {
      ...(this.revision && { 'mcp-protocol-version': this.revision.version }),
      ...(this.sessionId && { 'mcp-session-id': this.sessionId }),
    };
  }

  private postHeaders(message: JsonRpcMessage): Headers {
    const headers = this.headers();
    headers.accept = 'application/json, text/event-stream';
    headers['content-type'] = 'application/json';
    if (this.revision?.stateless && 'method' in message) {
      const name = mirroredName(message.method, message.params);
      headers['mcp-method'] = message.method;
      if (typeof name === 'string') headers['mcp-name'] = encodeHeaderValue(name);
    }
    return headers;
  }

  /** Sends a message that has no reply. */
  private post(headers: Headers, body: string): Promise<void> {
    const { endpoint, receiver } = this;
    const timeout = { after: endpoint.settings.timeout, what: 'the server to take a message' };
    return within({ timeout }, async (signal) => {
      const response = await endpoint.fetch({ method: 'POST', headers, body, signal, receiver });
      await drain(response);
    });
  }

  private async exchange(request: JsonRpcRequest, headers: Headers, body: string): Promise<void> {
    const { endpoint, receiver } = this;
    const controller = new AbortController();
    const { signal } = controller;
    const pooled = request.method !== 'subscriptions/listen';
    this.exchanges.set(request.id, controller);
    try {
      if (pooled) await endpoint.slots.acquire(signal);
      try {
        const response = await endpoint.fetch({
          method: 'POST',
          headers,
          body,
          signal,
          pooled,
          receiver,
        });
        if (request.method === 'initialize') this.sessionId = headerOf(response, 'mcp-session-id');
        if (isEventStream(response)) await this.readStream(request.id, response, controller);
        else await this.readJson(request.id, response);
      } catch (error) {
        if (!signal.aborted && receiver.awaits(request.id)) this.reportIfGone(error);
        throw error;
      } finally {
        if (pooled) endpoint.slots.release();
      }
    } finally {
      this.exchanges.delete(request.id);
    }
  }

  private async readJson(id: RequestId, response: HttpResponse): Promise<void> {
    const text = await readText(response, this.endpoint.settings.maxMessageSize);
    if (text) this.receiver.receive(text, id);
    if (!this.receiver.awaits(id)) return;
    const message = `The server answered HTTP ${response.statusCode} with ${quote(text)}, not a reply.`;
    throw new TransportError('frame-malformed', message);
  }

  /** Reads until the reply has come. A handshake server's stream is resumed if it ends before. */
  private async readStream(
    id: RequestId,
    first: HttpResponse,
    exchange: AbortController,
  ): Promise<void> {
    const { signal } = exchange;
    const position: StreamPosition = {};
    let linger: NodeJS.Timeout | undefined;
    const onFrame = (frame: string): void => {
      this.receiver.receive(frame, id);
      // Left to end by itself, the connection can be used again.
      if (!this.receiver.awaits(id)) linger ??= setTimeout(() => exchange.abort(), COURTESY);
    };
    let response: HttpResponse | undefined = first;
    for (let failures = 0; ; response = undefined) {
      let cause: unknown;
      try {
        response ??= await this.openStream(position, signal);
        failures = 0;
        await this.readFrames(response, position, onFrame);
      } catch (error) {
        cause = this.endpoint.classify(error);
        if (hasKind(cause, 'frame-too-large')) throw cause;
        failures += isTransient(cause) && !isRefusal(cause) ? 1 : Infinity;
      } finally {
        clearTimeout(linger);
      }
      if (!this.receiver.awaits(id)) return;
      if (!position.lastEventId || this.revision?.stateless || failures > MAX_RESUMES) {
        const message = 'The connection was lost before the reply came.';
        throw new TransportError('connection-closed', message, { cause });
      }
      await pause(resumeDelay(position, failures), signal, this.endpoint.signal);
    }
  }

  private async readStandalone(onOpen: () => void): Promise<void> {
    const { signal } = this.retiring;
    const position: StreamPosition = {};
    let wasOpen = false;
    for (let quiet = 0; !signal.aborted; quiet++) {
      try {
        const response = await this.openStream(position, signal);
        wasOpen = true;
        onOpen();
        await this.readFrames(response, position, (frame) => {
          quiet = 0;
          this.receiver.receive(frame);
        });
      } catch (thrown) {
        if (signal.aborted) return;
        const error = this.endpoint.classify(thrown);
        // A server need not offer this stream, and says so with all kinds of status.
        if (!wasOpen && isRefusal(error)) return;
        if (isDenied(error)) {
          // Trying again here could ask the user to log in over and over.
          this.listening = undefined;
          return this.receiver.interrupted(error);
        }
        if (isRefusal(error) || hasKind(error, 'frame-too-large')) position.lastEventId = undefined;
        onOpen();
        this.reportIfGone(error);
      }
      await pause(resumeDelay(position, quiet), signal).catch(() => undefined);
    }
  }

  private async openStream(
    { lastEventId }: StreamPosition,
    signal: AbortSignal,
  ): Promise<HttpResponse> {
    const headers = this.headers();
    headers.accept = 'text/event-stream';
    if (lastEventId) headers['last-event-id'] = lastEventId;
    const { endpoint, receiver } = this;
    const response = await endpoint.fetch({ method: 'GET', headers, signal, receiver });
    if (isEventStream(response)) return response;
    discard(response);
    throw new ProtocolError(ErrorCode.METHOD_NOT_FOUND, 'The server offers no event stream.');
  }

  private readFrames(
    response: HttpResponse,
    position: StreamPosition,
    onFrame: (frame: string) => void,
  ): Promise<void> {
    return readEvents(response, this.endpoint.settings.maxMessageSize, position, (event) => {
      if (isMessageEvent(event)) onFrame(event.data);
    });
  }

  private reportIfGone(thrown: unknown): void {
    const error = this.endpoint.classify(thrown);
    const unreachable =
      hasKind(error, 'connection-failed', 'connection-closed') && statusOf(error) === undefined;
    // Some servers answer 400 for a session that they do not know, and all do for a revision.
    const isOfRequest = this.revision?.stateless ? hasCode(error, ...OWN_FAULTS) : !this.sessionId;
    const disowned = statusOf(error) === 400 && !isOfRequest;
    if (
      unreachable ||
      disowned ||
      hasCode(error, ErrorCode.SESSION_NOT_FOUND, ErrorCode.UNSUPPORTED_PROTOCOL_VERSION)
    ) {
      this.receiver.interrupted(error);
    }
  }
}

/** The server is there, and said no. */
function isRefusal(error: unknown): boolean {
  const status = statusOf(error);
  return status === undefined ? error instanceof ProtocolError : status < 500 && status !== 429;
}

function resumeDelay({ retry }: StreamPosition, failures: number): number {
  const backoff = backoffDelay(failures, { initialDelay: 100, maxDelay: 5000 });
  return retry !== undefined && failures === 0 ? retry : Math.max(retry ?? 0, backoff);
}
