import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { SizeLimit } from '../../server/limits.js';
import { routeUpgrades } from '../websocket/upgrade.router.js';
import { readBody } from './body.reader.js';
import { claimEvent, pathOf } from './event.claim.js';
import { NodeExchange } from './http.exchange.js';
import type { MountPoint } from './mount-point.js';

/** Serves the paths on a plain Node server, whose own listeners get all else. Gives the undoing. */
export function mountOnNode(
  server: Server,
  points: readonly MountPoint[],
  limits: SizeLimit,
): () => void {
  const byPath = new Map(points.map((point) => [point.path, point]));
  const releases = points
    .filter((point) => point.upgrades)
    .map(({ path }) => routeUpgrades(server, path));
  releases.push(
    claimEvent(
      server,
      'request',
      (req: IncomingMessage & { body?: unknown }, res: ServerResponse) => {
        const point = byPath.get(pathOf(req));
        if (!point) return false;
        const handle = (body?: unknown): void => {
          // Guards written for Express and Fastify expect these.
          Object.assign(req, { body, params: {}, query: {}, ip: req.socket.remoteAddress });
          point.handle(new NodeExchange(req, res, body));
        };
        if (req.method === 'POST') readBody(req, req.headers, limits, handle);
        else handle();
        return true;
      },
    ),
  );
  return () => releases.forEach((release) => release());
}
