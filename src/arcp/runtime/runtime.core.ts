import { resolveLimits } from '../../server/limits.js';
import type { ServerCore } from '../../server/server.core.js';
import { assertIdentity } from '../../server/server.options.js';
import type { Transport } from '../../transport/transport.js';
import type { ArcpModuleOptions } from '../arcp.options.js';
import { carryEnvelopes } from '../wire/envelope.transport.js';
import { AgentCatalog } from './agent.catalog.js';
import { type ArcpLimits, DEFAULT_LIMITS } from './arcp.limits.js';
import { Connection } from './connection.js';
import { BufferPool } from './event.buffer.js';
import { overLimit, shuttingDown } from './failures.js';
import { JobTable } from './job.table.js';
import type { RuntimeParts } from './runtime.parts.js';
import { SessionTable } from './session.table.js';

/** One runtime's parts, wired together. All of it lives in this process's memory. */
export class RuntimeCore implements RuntimeParts {
  readonly agents = new AgentCatalog();
  readonly limits: ArcpLimits;
  readonly pool: BufferPool;
  readonly sessions: SessionTable;
  readonly jobs: JobTable;
  closing = false;

  private readonly connections = new Set<Connection>();

  constructor(
    readonly options: ArcpModuleOptions,
    readonly findTools: () => ServerCore,
  ) {
    assertIdentity(options);
    if (typeof options.authenticate !== 'function') {
      throw new Error('"authenticate" must be a function that gives the principal of a token.');
    }
    this.limits = resolveLimits(DEFAULT_LIMITS, options.limits);
    this.pool = new BufferPool(this.limits);
    this.sessions = new SessionTable(this.pool);
    this.jobs = new JobTable(this.pool);
  }

  assertRoomForConnection(): void {
    if (this.closing) throw shuttingDown();
    if (this.connections.size < this.limits.maxConnections) return;
    throw overLimit('Too many connections are open', this.limits, 'maxConnections');
  }

  connect<Frame>(transport: Transport<Frame>, request: object): Connection {
    const wire = carryEnvelopes(transport, this.limits, this.options.telemetry);
    const connection = new Connection(this, wire, request);
    this.connections.add(connection);
    void connection.serve();
    void connection.closed.then(() => this.connections.delete(connection));
    return connection;
  }

  /** Refuses new jobs, lets running ones finish within a deadline, and tells clients the outcome. */
  async shutDown(): Promise<void> {
    this.closing = true;
    await this.jobs.drain();
    await Promise.all([...this.connections].map((connection) => connection.finish()));
    this.sessions.close();
    this.jobs.close();
  }
}
