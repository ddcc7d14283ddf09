import type { BackoffOptions } from '../../client/connection/backoff.js';
import type { MaybePromise } from '../../protocol/maybe-promise.js';
import type { AnyTransport } from '../../transport/transport.js';

/**
 * Where a runtime is: a `ws:` or `wss:` URL, a function that opens a transport, or one transport.
 * With either of the first two, the client resumes its session when the connection drops.
 */
export type ArcpEndpoint = string | URL | (() => MaybePromise<AnyTransport>) | AnyTransport;

/** Options of `ArcpClient.connect`. Times are in milliseconds. */
export interface ArcpClientOptions {
  /** The bearer token. A function is asked anew for each connection. */
  token: string | (() => MaybePromise<string>);
  /** Default `perch-mcp`. */
  clientInfo?: { name: string; version: string };
  /** How long opening the transport and the session may take. Default 10 seconds. */
  connectTimeout?: number;
  /** How long a request may wait for its reply. A job's result has no limit. Default 30 seconds. */
  timeout?: number;
  /** How the client tries to resume. By default it makes 25 attempts, over about 10 minutes. */
  reconnect?: BackoffOptions | false;
  /** The limit on one envelope in either direction, in bytes. Default 8 MiB. */
  maxMessageSize?: number;
  /** The limit on a result that comes in chunks, in bytes. Default 256 MiB. */
  maxResultSize?: number;
  /** Spans, which are on whenever an OpenTelemetry SDK is registered. */
  telemetry?: boolean;
}
