import { randomBytes } from 'node:crypto';
import { unknownSession } from '../../server/access.policy.js';
import type { Origin } from '../../server/channel.js';
import type { Connection } from '../../server/connection.js';
import type { ServerCore } from '../../server/server.core.js';
import type { HttpExchange } from './http.exchange.js';
import type { HttpGate } from './http.gate.js';
import { HttpRefusal } from './http.refusal.js';
import { SseWriter } from './sse.writer.js';
import type { StreamHub } from './stream.hub.js';

interface Peer {
  readonly connection: Connection;
  readonly owner: string | undefined;
}

/** The HTTP+SSE transport of 2024-11-05: one GET stream down, and a POST for each message up. */
export class LegacySseGateway {
  /** Bounded by `limits.maxConnections`. */
  private readonly peers = new Map<string, Peer>();

  constructor(
    private readonly core: ServerCore,
    private readonly gate: HttpGate,
    private readonly hub: StreamHub,
    private readonly path: string,
  ) {}

  readonly handle = (exchange: HttpExchange): void =>
    this.gate.enter(exchange, 'sse', (origin) => {
      const { method, url = '' } = exchange.req;
      if (method === 'GET') return this.open(exchange, origin);
      const id = /[?&]sessionId=([\w-]+)/.exec(url)?.[1];
      if (method === 'POST' && id) return this.take(exchange, origin, id);
      throw new HttpRefusal(
        405,
        'This is an HTTP+SSE endpoint. GET it, and POST to the URL that it names.',
      );
    });

  private async open(exchange: HttpExchange, origin: Origin): Promise<void> {
    const { core, hub, peers } = this;
    const owner = await this.gate.screenConnection(origin, 'GET');
    const writer = new SseWriter(exchange);
    const transport = {
      send: async (frame: unknown) =>
        writer.writeRaw(`event: message\ndata: ${frame as string}\n\n`),
      close: async () => writer.endWithin(core.limits.shutdownTimeout),
    };
    const connection = core.connect(transport, origin);
    const id = randomBytes(18).toString('base64url');
    peers.set(id, { connection, owner });
    hub.beating.add(writer);
    void writer.writeRaw(`event: endpoint\ndata: ${this.path}?sessionId=${id}\n\n`);
    await writer.finished;
    peers.delete(id);
    hub.beating.delete(writer);
    await connection.close();
  }

  private async take(exchange: HttpExchange, origin: Origin, id: string): Promise<void> {
    const peer = this.peers.get(id);
    if (!peer || (origin.auth && origin.auth.subject !== peer.owner)) throw unknownSession();
    if (exchange.body instanceof Error) throw exchange.body;
    const { connection, owner } = peer;
    await connection.backlog;
    // The POST is answered before the call is, so the call cannot use its response.
    await connection.receive(exchange.body, { ...origin, response: undefined, owner });
    exchange.send(202, {});
  }
}
