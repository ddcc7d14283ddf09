import { randomBytes } from 'node:crypto';
import { Subject } from 'rxjs';
import { ErrorCode } from '../protocol/error-code.js';
import { ProtocolError } from '../protocol/errors.js';
import { parseFrozen } from '../protocol/json.js';
import type { MaybePromise } from '../protocol/maybe-promise.js';
import type { Implementation } from '../protocol/mcp.types.js';
import type { McpTransportName } from '../registry/mcp-context.js';
import { applyChange, type Session, type SessionChange } from '../store/session.js';
import type { SessionStore } from '../store/store.js';
import type { Call } from './call.js';
import type { ClientProfile } from './client.profile.js';
import { invalidParams } from './error.mapper.js';
import { citeLimit, type McpLimits } from './limits.js';
import { RecentValues } from '../protocol/recent-values.js';
import type { SignalBus } from './signal.bus.js';

/** A session outlives its request, so what a client can put in it is bounded. */
const MAX_CAPABILITIES_SIZE = 16 * 1024;
const MAX_INFO_SIZE = 1024;
const MAX_SHARED_DESCRIPTIONS = 128;

export interface SessionEvent {
  readonly type: 'opened' | 'ended';
  readonly session: Session;
  readonly transport: McpTransportName;
}

/** The sessions of the handshake revisions: in the store for HTTP, else on their connection. */
export class SessionManager {
  readonly events = new Subject<SessionEvent>();
  private readonly descriptions = new RecentValues<unknown>(MAX_SHARED_DESCRIPTIONS);

  constructor(
    private readonly store: SessionStore,
    private readonly signals: SignalBus,
    private readonly limits: McpLimits,
  ) {}

  async open(call: Call): Promise<void> {
    const { channel, transport } = call;
    const session = this.create(call.client as ClientProfile, call.auth?.subject);
    if (channel.storesSession && !(await this.store.create(session))) {
      const message = `Too many sessions are open: ${citeLimit(this.limits, 'maxSessions')}.`;
      throw new ProtocolError(ErrorCode.UNAVAILABLE, message);
    }
    // A client may shake hands again on one connection.
    if (channel.session) this.ended(channel.session, transport);
    channel.session = session;
    this.events.next({ type: 'opened', session, transport });
  }

  /** Restarts the session's idle time. */
  find(id: string): MaybePromise<Session | undefined> {
    return this.store.get(id);
  }

  async change({ channel }: Call, change: SessionChange): Promise<void> {
    const session = channel.session as Session;
    if (!channel.storesSession) return applyChange(session, change);
    await this.store.update(session.id, change);
    await this.signals.publish({ type: 'session-changed', session: session.id, change });
  }

  async delete(session: Session): Promise<void> {
    await this.store.delete(session.id);
    this.ended(session, 'http');
    await this.signals.publish({ type: 'session-ended', session: session.id });
  }

  ended(session: Session, transport: McpTransportName): void {
    this.events.next({ type: 'ended', session, transport });
  }

  private create(client: ClientProfile, owner: string | undefined): Session {
    const capabilities = JSON.stringify(client.capabilities);
    if (capabilities.length > MAX_CAPABILITIES_SIZE) {
      throw invalidParams(`"capabilities" is over ${MAX_CAPABILITIES_SIZE} bytes.`);
    }
    const info = client.clientInfo && trim(client.clientInfo);
    return {
      id: randomBytes(18).toString('base64url'),
      version: client.version,
      clientInfo: info === undefined ? undefined : this.share(info),
      capabilities: this.share(capabilities),
      owner,
      createdAt: Date.now(),
    };
  }

  /** Most sessions come from a few kinds of host, which all say the same of themselves. */
  private share<Value>(json: string): Value {
    return this.descriptions.get(json, () => parseFrozen(json)) as Value;
  }
}

/** Icons as data URIs are what makes a client's description large. */
function trim(info: Implementation): string | undefined {
  const brief = { name: info.name, version: info.version };
  return [info, brief]
    .map((each) => JSON.stringify(each))
    .find(({ length }) => length <= MAX_INFO_SIZE);
}
