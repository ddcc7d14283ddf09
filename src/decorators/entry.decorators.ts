import { declarationSite } from '../registry/declaration-site.js';
import type {
  EntryOptions,
  PromptOptions,
  ResourceOptions,
  ToolOptions,
} from '../registry/entry.options.js';
import { declare, type Placement, type RouteTolerance } from './entry.metadata.js';

/** Offers a method as a tool, which a model may call. On a REST route, it offers that route. */
export function Tool(options: ToolOptions & Placement & RouteTolerance = {}): MethodDecorator {
  const location = options.deprecated ? declarationSite(Tool) : undefined;
  return declare({ kind: 'tool', options, location });
}

/** Offers what a method returns as a resource. Braces in the URI make it a template. */
export function Resource(options: ResourceOptions & Placement): MethodDecorator {
  return declare({ kind: 'resource', options: options ?? {} });
}

/** Offers what a method returns as a prompt, which a user may choose. */
export function Prompt(options: PromptOptions & Placement = {}): MethodDecorator {
  return declare({ kind: 'prompt', options });
}

/** Serves a JSON-RPC request or notification that MCP does not define. `@Args()` is its params. */
export function McpMethod(
  name: string,
  options: Omit<EntryOptions, 'name'> & Placement = {},
): MethodDecorator {
  return declare({ kind: 'method', options: { ...options, name } });
}
