import { Agent, type Dispatcher, ProxyAgent } from 'undici';
import type { RemoteOptions } from '../client.options.js';

/** Connections with the user's TLS options and proxy. Callers bring their own timeouts. */
export function createDispatcher(
  { tls, proxy }: RemoteOptions,
  connectTimeout: number,
  connections?: number,
): Dispatcher {
  const timeout = Number.isFinite(connectTimeout) ? connectTimeout : 0;
  const connect = { timeout, ...tls } as ProxyAgent.Options['requestTls'];
  const options = { connections, headersTimeout: 0, bodyTimeout: 0 };
  return proxy
    ? new ProxyAgent({ ...options, uri: String(proxy), requestTls: connect, proxyTls: { timeout } })
    : new Agent({ ...options, connect });
}
