import type { ClientCapabilities, Implementation, LogLevel } from '../protocol/mcp.types.js';
import type { ProtocolVersion } from '../protocol/revisions.js';

/** What a handshake settled, and what the client has asked for since. Plain JSON. */
export interface Session {
  readonly id: string;
  readonly version: ProtocolVersion;
  readonly clientInfo: Implementation | undefined;
  readonly capabilities: ClientCapabilities;
  /** The subject that opened it. Nobody else may use it. */
  readonly owner: string | undefined;
  readonly createdAt: number;
  logLevel?: LogLevel;
  subscriptions?: string[];
}

/** One change to a session. Changes commute where they can, so replicas need no lock. */
export type SessionChange =
  { logLevel: LogLevel } | { subscribe: string } | { unsubscribe: string };

/** Safe to repeat. */
export function applyChange(session: Session, change: SessionChange): void {
  if ('logLevel' in change) {
    session.logLevel = change.logLevel;
    return;
  }
  const uri = 'subscribe' in change ? change.subscribe : change.unsubscribe;
  session.subscriptions = session.subscriptions?.filter((other) => other !== uri) ?? [];
  if ('subscribe' in change) session.subscriptions.push(uri);
}
