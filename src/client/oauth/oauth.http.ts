import { TransportError } from '../../protocol/errors.js';
import { quote } from '../../protocol/json.js';
import type { RemoteOptions } from '../client.options.js';
import { asTransportError } from '../connection/failures.js';
import { within } from '../connection/waiting.js';
import { addressOf } from '../http/http-status.error.js';
import { headerOf, readText } from '../http/http.body.js';
import { createDispatcher } from '../http/http.dispatcher.js';

const MAX_BODY = 1024 * 1024;

interface FetchOptions {
  method: string;
  headers: Record<string, string>;
  body?: unknown;
}

/** The requests of a flow. They follow no redirect, and carry none of the MCP server's headers. */
export class OAuthHttp {
  constructor(
    private readonly server: URL,
    private readonly options: RemoteOptions,
    private readonly timeout: number,
    private readonly closing: AbortSignal,
  ) {}

  /** Only a server that is on this machine may point to plain HTTP, or to this machine. */
  checkUrl(address: unknown): URL {
    const url = new URL(String(address));
    const allowed = isLoopback(url)
      ? isLoopback(this.server) && /^https?:$/.test(url.protocol)
      : url.protocol === 'https:';
    if (allowed) return url;
    throw new Error(
      `${quote(addressOf(url))} is refused: OAuth needs https, or else both servers on loopback`,
    );
  }

  readonly fetch = async (
    address: string,
    { method, headers, body }: FetchOptions,
  ): Promise<Response> => {
    const url = this.checkUrl(address);
    // The name in the server's certificate is not that of other hosts.
    const { servername: _, ...anyHost } = this.options.tls ?? {};
    const tls = url.host === this.server.host ? this.options.tls : anyHost;
    const dispatcher = createDispatcher({ ...this.options, tls }, this.timeout);
    const timeout = { after: this.timeout, what: addressOf(url) };
    try {
      return await within({ signals: [this.closing], timeout }, async (signal) => {
        const response = await dispatcher.request({
          origin: url.origin,
          path: url.pathname + url.search,
          method,
          headers,
          body: body?.toString(),
          signal,
        });
        const text = await readText(response, MAX_BODY);
        const status = response.statusCode;
        if (status >= 500) {
          throw new TransportError(
            'connection-failed',
            `${addressOf(url)} answered HTTP ${status}.`,
          );
        }
        const type = { 'content-type': headerOf(response, 'content-type') ?? '' };
        return new Response(text || null, { status, headers: type });
      });
    } catch (cause) {
      throw asTransportError(cause, 'connection-failed', `Could not reach ${addressOf(url)}`);
    } finally {
      await dispatcher.destroy();
    }
  };
}

export function isLoopback({ hostname }: URL): boolean {
  return /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}
