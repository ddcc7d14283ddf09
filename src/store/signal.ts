import type { JsonRpcReply, RequestId } from '../protocol/jsonrpc.js';
import type { SessionChange } from './session.js';

export type ListName = 'tools' | 'resources' | 'prompts';

/** News that whichever replica holds the call or the stream must hear. Plain JSON. */
export type Signal =
  /** `audiences` holds each distinct set of scopes among the entries that changed. */
  | { type: 'list-changed'; list: ListName; audiences: (readonly string[])[] }
  | { type: 'resource-updated'; uri: string }
  | { type: 'task-changed'; task: string }
  | { type: 'cancel'; session: string; id: RequestId }
  | { type: 'answer'; session: string; reply: JsonRpcReply }
  | { type: 'session-changed'; session: string; change: SessionChange }
  | { type: 'session-ended'; session: string }
  /** A new GET stream replaces the session's earlier one. */
  | { type: 'standalone-opened'; session: string }
  /** A client has resumed the stream, and has been sent its events up to `seq`. */
  | { type: 'stream-read'; stream: string; reader: string; seq: number }
  /** Its reader has heard nothing for a while. A producer answers with `stream-grew`. */
  | { type: 'stream-sought'; stream: string }
  /** Its producer is alive, and may have stored more. */
  | { type: 'stream-grew'; stream: string }
  /** Some signals may not have arrived. */
  | { type: 'signals-missed' };
