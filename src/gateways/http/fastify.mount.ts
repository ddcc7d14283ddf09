import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import type { SizeLimit } from '../../server/limits.js';
import { parseBody, readBody } from './body.reader.js';
import type { HeaderFields, HttpExchange } from './http.exchange.js';
import { isForMcp, type MountPoint, pathTaken } from './mount-point.js';

interface Request {
  readonly raw: IncomingMessage;
  readonly body: unknown;
  readonly routeOptions: { url?: string };
}

interface Reply {
  readonly raw: ServerResponse;
  readonly sent: boolean;
  code(status: number): Reply;
  headers(headers: HeaderFields): Reply;
  getHeaders(): Record<string, string | string[] | number | undefined>;
  send(body?: string | Buffer): unknown;
  hijack(): unknown;
}

type Parser = (
  request: Request,
  payload: Readable,
  done: (error: null, body: unknown) => void,
) => void;

export interface FastifyApp {
  hasRoute(route: { method: string; url: string }): boolean;
  route(route: object): unknown;
  register(plugin: (scope: FastifyApp) => Promise<void>): unknown;
  addHook(
    name: 'preHandler',
    hook: (request: Request, reply: Reply, done: () => void) => void,
  ): unknown;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(type: string, parser: Parser): void;
}

export function mountOnFastify(
  app: FastifyApp,
  { path: url, handle }: MountPoint,
  limits: SizeLimit,
): void {
  if (app.hasRoute({ method: 'POST', url })) throw pathTaken(url);
  const handler = (request: Request, reply: Reply): void =>
    handle(new FastifyExchange(request, reply, limits));
  const all = ['POST', 'GET', 'DELETE', 'OPTIONS', 'PUT', 'PATCH'];
  const method = all.filter((name) => !app.hasRoute({ method: name, url }));
  if (method.length < all.length) {
    // Fastify allows one handler for a method and path, so MCP's requests are picked out before it.
    app.addHook('preHandler', (request, reply, done) => {
      const taken = request.routeOptions.url === url && !method.includes(request.raw.method ?? '');
      if (taken && isForMcp(request.raw)) handler(request, reply);
      else done();
    });
  }
  // In a scope of its own, the parser and its limit apply to this route alone.
  app.register(async (scope) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', ({ raw }, payload, done) => {
      // A plugin that replaces the stream has decompressed it.
      const headers =
        payload === raw ? raw.headers : { 'content-type': raw.headers['content-type'] };
      readBody(payload, headers, limits, (body) => done(null, body));
    });
    scope.route({ method, url, handler, exposeHeadRoute: false });
  });
}

class FastifyExchange implements HttpExchange {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  readonly body: unknown;

  constructor(
    readonly request: Request,
    readonly response: Reply,
    limits: SizeLimit,
  ) {
    this.req = request.raw;
    this.res = response.raw;
    // Fastify runs no parser for a POST with no body.
    const body =
      request.body === undefined && this.req.method === 'POST'
        ? parseBody(Buffer.alloc(0), {}, limits)
        : request.body;
    this.body = this.req.method === 'POST' ? body : undefined;
  }

  send(status: number, headers: HeaderFields, body?: string | Buffer): void {
    if (!this.response.sent) this.response.code(status).headers(headers).send(body);
  }

  takeOver(): void {
    if (this.response.sent) return;
    for (const [name, value] of Object.entries(this.response.getHeaders())) {
      if (value !== undefined) this.res.setHeader(name, value);
    }
    this.response.hijack();
  }
}
