import { isJsonObject, type JsonObject, toJsonValue } from '../../protocol/json.js';
import type { JsonRpcResponse } from '../../protocol/jsonrpc.js';
import type {
  ClientCapabilities,
  Implementation,
  LogLevel,
  ServerCapabilities,
} from '../../protocol/mcp.types.js';
import { MetaKey, type Revision } from '../../protocol/revisions.js';
import { TASKS_EXTENSION } from '../../protocol/task.types.js';
import type { Exchange, Peer } from './peer.js';

/** What a client tells each server about itself. */
export interface Introduction {
  readonly clientInfo: Implementation;
  readonly capabilities: ClientCapabilities;
  /** Whether to declare the tasks extension, on the revisions that have it. */
  readonly tasks: boolean;
  logLevel?: LogLevel;
}

/** A peer and the revision agreed with it. On 2026-07-28 the server knows of no such thing. */
export class Session {
  serverInfo: Implementation | undefined;
  capabilities: ServerCapabilities | undefined;
  instructions: string | undefined;

  private readonly meta: JsonObject | undefined;

  constructor(
    readonly peer: Peer,
    readonly revision: Revision,
    private readonly client: Introduction,
  ) {
    if (peer.channel.http) peer.channel.http.revision = revision;
    if (!revision.stateless) return;
    const { capabilities, tasks } = client;
    const extensions = { [TASKS_EXTENSION]: {}, ...capabilities.extensions };
    this.meta = {
      [MetaKey.PROTOCOL_VERSION]: revision.version,
      [MetaKey.CLIENT_INFO]: client.clientInfo,
      [MetaKey.CLIENT_CAPABILITIES]: tasks ? { ...capabilities, extensions } : capabilities,
    };
  }

  /** Takes in the result of `initialize` or `server/discover`. */
  describe({ _meta, serverInfo, capabilities, instructions }: JsonObject): this {
    const info = (isJsonObject(_meta) && _meta[MetaKey.SERVER_INFO]) || serverInfo;
    this.serverInfo = isJsonObject(info) ? (info as unknown as Implementation) : undefined;
    this.capabilities = isJsonObject(capabilities) ? capabilities : {};
    this.instructions = typeof instructions === 'string' ? instructions : undefined;
    return this;
  }

  request(method: string, params: JsonObject, exchange: Exchange): Promise<JsonRpcResponse> {
    // Copying gives a server in this process what JSON would, and none of the caller's objects.
    const sent = this.peer.channel.raw ? (toJsonValue(params) as JsonObject) : { ...params };
    if (this.meta) sent._meta = this.metaWith(sent._meta);
    return this.peer.request(method, sent, exchange);
  }

  private metaWith(own: unknown): JsonObject | undefined {
    const { logLevel } = this.client;
    if (!logLevel && !own) return this.meta;
    const level = logLevel && { [MetaKey.LOG_LEVEL]: logLevel };
    return { ...level, ...(own as JsonObject), ...this.meta };
  }
}
