import { setMaxListeners } from 'node:events';
import type { Dispatcher } from 'undici';
import { ProtocolError, TransportError } from '../../protocol/errors.js';
import type { HttpOptions } from '../client.options.js';
import type { ClientSettings } from '../client.settings.js';
import type { Receiver } from '../connection/channel.js';
import { asTransportError, clientClosed } from '../connection/failures.js';
import type { ConnectorContext } from '../connectors/connector.context.js';
import { Credentials } from '../connectors/credentials.js';
import { addressOf, errorForStatus } from './http-status.error.js';
import { discard, headerOf, type HttpResponse, readText } from './http.body.js';
import { createDispatcher } from './http.dispatcher.js';
import { Slots } from './slots.js';

export interface HttpRequest {
  method: 'GET' | 'POST' | 'DELETE';
  /** On the server's origin. Default: the server's URL. */
  url?: URL;
  headers: Record<string, string>;
  body?: string;
  signal: AbortSignal;
  /**
   * Whether it takes a connection from the pool. Streams, answers and cancellations do not: the
   * requests that fill the pool may be waiting for them.
   */
  pooled?: boolean;
  /** Without one, a 401 is final and nobody is asked to log in. */
  receiver?: Receiver;
}

const MAX_REDIRECTS = 3;
const MAX_ERROR_BODY = 64 * 1024;
/** Failures that come before any byte of a request is written. */
const UNSENT =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_(CONNECT_TIMEOUT|INVALID_ARG|PRX_TLS)|ERR_TLS_CERT.*|.*(CERT|SIGNATURE).*)$/;

/** Makes authorized HTTP requests to one server. */
export class HttpEndpoint {
  readonly url: URL;
  readonly settings: ClientSettings;
  readonly slots: Slots;

  private readonly closing = new AbortController();
  private readonly credentials: Credentials;
  private readonly pooled: Dispatcher;
  private readonly unpooled: Dispatcher;

  constructor(options: HttpOptions, context: ConnectorContext) {
    const { size = 64, waitTimeout = 30_000 } = options.pool ?? {};
    this.url = new URL(options.url);
    this.settings = context.settings;
    this.slots = new Slots(size, waitTimeout);
    this.credentials = new Credentials(options, context, this.signal);
    this.pooled = createDispatcher(options, this.settings.connectTimeout, size);
    this.unpooled = createDispatcher(options, this.settings.connectTimeout);
    setMaxListeners(0, this.signal);
  }

  /** Aborts on `close`. */
  get signal(): AbortSignal {
    return this.closing.signal;
  }

  /** A response in 2xx, whose body the caller must read or discard. Any other is thrown. */
  async fetch(request: HttpRequest): Promise<HttpResponse> {
    const { receiver } = request;
    for (let round = 0; ; round++) {
      const sent = await this.credentials.headers();
      const response = await this.follow(request, { ...sent, ...request.headers });
      const status = response.statusCode;
      if (status < 300) return response;

      const body = await readText(response, MAX_ERROR_BODY).catch(() => '');
      const refusal = { status, challenge: headerOf(response, 'www-authenticate'), sent, round };
      const denied = status === 401 || status === 403;
      if (denied && (await receiver?.hold(this.credentials.renew(refusal)))) continue;
      const inSession = 'mcp-session-id' in request.headers;
      throw errorForStatus(this.url, status, { body, inSession });
    }
  }

  /** The typed form of whatever an exchange threw. */
  classify(cause: unknown): ProtocolError | TransportError {
    if (cause instanceof ProtocolError) return cause;
    const { code = '', syscall } = (cause ?? {}) as NodeJS.ErrnoException;
    return syscall === 'connect' || UNSENT.test(code)
      ? asTransportError(cause, 'connection-failed', `Could not reach ${addressOf(this.url)}`)
      : asTransportError(
          cause,
          'connection-closed',
          `Lost the connection to ${addressOf(this.url)}`,
        );
  }

  async close(): Promise<void> {
    this.closing.abort(clientClosed());
    await Promise.all([this.pooled.destroy(), this.unpooled.destroy()]);
  }

  /** Follows redirects within the server's origin only, so that no header goes anywhere else. */
  private async follow(
    request: HttpRequest,
    headers: Record<string, string>,
  ): Promise<HttpResponse> {
    const { method, body, signal } = request;
    const dispatcher = request.pooled ? this.pooled : this.unpooled;
    let url = request.url ?? this.url;
    for (let redirects = 0; ; redirects++) {
      signal.throwIfAborted();
      const path = url.pathname + url.search;
      const response = await dispatcher.request({
        origin: url.origin,
        path,
        method,
        headers,
        body,
        signal,
      });
      const moved = response.statusCode === 307 || response.statusCode === 308;
      const location = moved ? headerOf(response, 'location') : undefined;
      if (!location || redirects === MAX_REDIRECTS) return response;
      url = new URL(location, url);
      if (url.origin !== this.url.origin) return response;
      discard(response);
    }
  }
}
