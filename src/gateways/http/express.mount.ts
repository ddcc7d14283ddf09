import type { IncomingMessage, ServerResponse } from 'node:http';
import { ExpressStack } from '../../nest-internals/express.stack.js';
import type { SizeLimit } from '../../server/limits.js';
import { parseBody, readBody } from './body.reader.js';
import { NodeExchange } from './http.exchange.js';
import { isForMcp, type MountPoint, pathTaken } from './mount-point.js';

const FAULT = Symbol('body fault');

type Request = IncomingMessage & { body?: unknown; _body?: boolean; [FAULT]?: Error };
type Middleware = (req: Request, res: ServerResponse, next: () => void) => void;

export interface ExpressApp {
  post(path: string, handler: Middleware): void;
  all(path: string, handler: Middleware): void;
}

export function mountOnExpress(
  app: ExpressApp,
  { path, handle }: MountPoint,
  limits: SizeLimit,
): void {
  const stack = new ExpressStack(app);
  if (stack.hasController('POST', path)) throw pathTaken(path);
  const shared = ['GET', 'DELETE'].some((method) => stack.hasController(method, path));
  stack.addFirst(() => app.post(path, (req, _res, next) => readAhead(req, limits, next)));
  stack.addBeforeControllers(() =>
    app.all(path, (req, res, next) => {
      if (shared && !isForMcp(req)) return next();
      const body = req.method === 'POST' ? (req[FAULT] ?? req.body ?? null) : undefined;
      handle(new NodeExchange(req, res, body));
    }),
  );
}

/** Reads the body by Perch's limit, so that the application's own parser finds nothing to do. */
function readAhead(req: Request, limits: SizeLimit, next: () => void): void {
  const accept = (body: unknown): void => {
    req._body = true;
    if (body instanceof Error) {
      req[FAULT] = body;
      // The stream may still be open, and a parser that took it up would answer in HTML.
      delete req.headers['content-type'];
    } else {
      req.body = body;
    }
    next();
  };
  if (!req.readableEnded) return readBody(req, req.headers, limits, accept);
  // A serverless runtime, or an outer Express application, has read it already.
  const { body } = req;
  const unparsed = typeof body === 'string' || Buffer.isBuffer(body);
  accept(unparsed ? parseBody(Buffer.from(body), {}, limits) : body);
}
