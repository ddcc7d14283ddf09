import type { McpAuth } from '../../auth/mcp-auth.js';
import { missingToken, type ResourceServer } from '../../auth/resource-server.js';
import { ErrorCode } from '../../protocol/error-code.js';
import { isJsonObject } from '../../protocol/json.js';
import type { JsonRpcReply } from '../../protocol/jsonrpc.js';
import { andThen, attempt, type MaybePromise, nothing } from '../../protocol/maybe-promise.js';
import type { McpTransportName } from '../../registry/mcp-context.js';
import type { Call } from '../../server/call.js';
import { NO_CHANNEL, type Origin } from '../../server/channel.js';
import { toProtocolError } from '../../server/error.mapper.js';
import { encodeOutgoing } from '../../server/reply.serializer.js';
import type { ServerCore } from '../../server/server.core.js';
import { inBackground } from '../../server/signal.bus.js';
import type { HeaderFields, HttpExchange } from './http.exchange.js';
import { statusOf } from './http.refusal.js';
import type { OriginPolicy } from './origin.policy.js';

const EXPOSED = 'Mcp-Session-Id, MCP-Protocol-Version, WWW-Authenticate, Retry-After';
export const ALLOWED_METHODS = 'GET, POST, DELETE, OPTIONS';

/** What every network gateway does around a request: Origin, CORS, bearer tokens and refusals. */
export class HttpGate {
  constructor(
    private readonly core: ServerCore,
    private readonly origins: OriginPolicy,
    private readonly oauth: ResourceServer | undefined,
    private readonly resourcePath: string,
  ) {}

  /** Calls `serve` if the request may come in, and answers it with the error if either fails. */
  enter(
    exchange: HttpExchange,
    transport: McpTransportName,
    serve: (origin: Origin) => MaybePromise<void>,
  ): void {
    const { req, request, response } = exchange;
    const headers = transport === 'http' ? req.headers : undefined;
    let origin: Origin = { transport, request, response, auth: undefined, headers };
    const admit = (): MaybePromise<void> => {
      this.origins.assertAllowed(req.headers.origin);
      if (req.headers.origin) shareWithPage(exchange, req.headers.origin);
      if (req.method === 'OPTIONS') return exchange.send(204, preflight(exchange));
      if (!this.oauth) return serve(origin);
      return this.authenticate(exchange, this.oauth, transport).then((auth) =>
        serve((origin = { ...origin, auth })),
      );
    };
    void attempt(admit, nothing, (error) =>
      inBackground('Refusing a request', () => this.refuse(exchange, origin, error)),
    );
  }

  /** Runs the global guards for a request that opens a connection, and gives the caller's id. */
  async screenConnection(origin: Origin, name: string): Promise<string | undefined> {
    const { core } = this;
    const call = core.dispatcher.blank(origin, NO_CHANNEL);
    await core.access.screenDiscovery(call, name);
    core.assertRoomForConnection();
    return call.auth?.subject;
  }

  reply(
    exchange: HttpExchange,
    call: Call,
    reply: JsonRpcReply | JsonRpcReply[],
    headers: HeaderFields,
  ): void {
    headers['content-type'] = 'application/json';
    let status = 200;
    if ('error' in reply) {
      const { error } = reply;
      status = statusOf(error.code, call);
      if (status === 401 || status === 403) {
        // Before 2026-07-28, a client asks for the challenge's scopes and forgets those that it had.
        const held = call.revision.stateless ? [] : call.origin.auth?.scopes;
        const challenge = this.oauth?.challenge(error, this.resourceUrl(exchange), held);
        if (challenge) headers['www-authenticate'] = challenge;
      }
      if (status === 405) headers.allow = ALLOWED_METHODS;
      if (error.code === ErrorCode.UNAVAILABLE) headers['retry-after'] = '1';
    }
    if (this.core.closing && exchange.req.httpVersionMajor === 1) headers.connection = 'close';
    const body = encodeOutgoing(reply);
    exchange.send(status, headers, typeof body === 'string' ? body : Buffer.concat(body));
  }

  /** The endpoint's public URL, as configured or as this request shows it. */
  resourceUrl({ req, request }: HttpExchange): string {
    // Express and Fastify take these from a proxy's headers if the application trusts it.
    const { protocol = 'encrypted' in req.socket ? 'https' : 'http', host = req.headers.host } =
      request as {
        protocol?: string;
        host?: string;
      };
    const base = `${protocol === 'https' ? protocol : 'http'}://${host}`;
    const origin = URL.canParse(base) ? new URL(base).origin : 'http://localhost';
    const requested = origin + this.resourcePath.replace(/\/$/, '');
    return this.oauth?.resourceUrl(requested) ?? requested;
  }

  private async authenticate(
    { req, body }: HttpExchange,
    oauth: ResourceServer,
    transport: McpTransportName,
  ): Promise<McpAuth | undefined> {
    const { options, dispatcher } = this.core;
    const auth = await oauth.authenticate(req.headers.authorization);
    const isOpen =
      options.publicDiscovery &&
      transport === 'http' &&
      isJsonObject(body) &&
      dispatcher.isDiscovery(body.method);
    if (!auth && !isOpen) throw missingToken();
    return auth;
  }

  /** Goes through the dispatcher, so that envelope interceptors see refusals too. */
  private refuse(exchange: HttpExchange, origin: Origin, error: unknown): MaybePromise<void> {
    const { dispatcher } = this.core;
    const { body } = exchange;
    const call =
      body === undefined
        ? dispatcher.blank(origin, NO_CHANNEL)
        : dispatcher.open(body, origin, NO_CHANNEL);
    call.refusal = toProtocolError(error, call);
    return andThen(dispatcher.dispatch(call), (reply) =>
      reply ? this.reply(exchange, call, reply, {}) : exchange.send(400, {}),
    );
  }
}

/** Adds to the application's own CORS headers, and stands in for them if it has none. */
function shareWithPage({ response }: HttpExchange, origin: string): void {
  const target = response as {
    getHeader(name: string): unknown;
    header?(name: string, value: string): unknown;
    setHeader?(name: string, value: string): unknown;
  };
  const add = (name: string, value: string): void => {
    const earlier = target.getHeader(name);
    (target.header ?? target.setHeader)?.call(
      target,
      name,
      earlier ? `${String(earlier)}, ${value}` : value,
    );
  };
  add('access-control-expose-headers', EXPOSED);
  if (target.getHeader('access-control-allow-origin')) return;
  add('access-control-allow-origin', origin);
  add('vary', 'Origin');
}

function preflight({ req }: HttpExchange): HeaderFields {
  return {
    'access-control-allow-methods': ALLOWED_METHODS,
    'access-control-allow-headers': req.headers['access-control-request-headers'] ?? '',
    'access-control-max-age': '600',
  };
}
