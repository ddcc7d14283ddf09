import type { McpAuth } from '../auth/mcp-auth.js';
import type { JsonObject } from '../protocol/json.js';
import type { MaybePromise } from '../protocol/maybe-promise.js';
import type { CacheHint, Implementation } from '../protocol/mcp.types.js';
import type { McpEntry } from '../registry/entry.js';
import type { McpContext } from '../registry/mcp-context.js';
import type { McpStore } from '../store/store.js';
import type { McpLimits } from './limits.js';

/** The options that hold on every transport. */
export interface ServerOptions extends Implementation {
  /** Tells the model how to use the server. */
  instructions?: string;
  /** Extensions to advertise, by identifier, each with its settings. */
  extensions?: Record<string, JsonObject>;
  /** How long clients may keep discovery and list results. Defaults to not at all, and privately. */
  cache?: Partial<CacheHint>;
  /** Refuses tool arguments of the wrong JSON type, such as `"5"` for 5, instead of converting. */
  strictArguments?: boolean;

  /** Lets callers with no credentials connect and list the entries that need no scope. */
  publicDiscovery?: boolean;
  /** For a caller that this refuses, the entry does not exist. It runs after the global guards. */
  visible?(entry: McpEntry, ctx: McpContext): MaybePromise<boolean>;
  /** Names the caller of a request that has no OAuth token. By default it reads `request.user`. */
  identify?(request: object): McpAuth | undefined;
  /**
   * Seals `requestState`. The first key seals and all of them open, which allows rotation. By
   * default each process makes its own, so a request cannot go on after a restart.
   */
  secret?: string | readonly string[];

  /** Where HTTP sessions and resumable streams live. Defaults to this process's memory. */
  store?: McpStore;
  /** False leaves the tasks that this process accepts to others on the same store. */
  runTasks?: boolean;
  limits?: Partial<McpLimits>;
}

export function assertIdentity({ name, version }: Implementation): void {
  for (const [option, value] of Object.entries({ name, version })) {
    if (typeof value !== 'string' || !value) throw new Error(`"${option}" must be a string.`);
  }
}
