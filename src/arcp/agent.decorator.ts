import { declare } from '../decorators/entry.metadata.js';
import type { SchemaSource } from '../schema/schema.types.js';

export const AGENTS = 'perch-mcp:agents';

/** Options of an agent. */
export interface AgentOptions {
  /** Lower-case letters, digits, `.`, `_` and `-`. */
  name: string;
  /** Default `1.0.0`. Several methods may serve one name, each in its own version. */
  version?: string;
  /** Serves those who name no version. Without one, the highest version that is no pre-release does. */
  default?: boolean;
  /** The input's schema, where the type of the `@Args()` parameter is not a DTO. */
  input?: SchemaSource;
}

/** Offers a method as an ARCP agent. `@Args()` is a job's input, and `@Ctx()` its `ArcpContext`. */
export function Agent(options: AgentOptions): MethodDecorator {
  return declare({ options: options ?? {} }, AGENTS);
}
