import type { JsonObject } from '../protocol/json.js';
import type {
  PromptDefinition,
  ResourceDefinition,
  ResourceTemplateDefinition,
  ToolDefinition,
} from '../protocol/mcp.types.js';
import { compileFields, compileInput } from '../schema/input.compiler.js';
import type { InputSchema, SchemaSource } from '../schema/schema.types.js';
import type { Catalog } from './catalog.js';
import { declarationSite, declaring } from './declaration-site.js';
import {
  createPrompt,
  createResource,
  createTool,
  type Named,
  parseResourceUri,
} from './entry.factory.js';
import type { Binder, Binding, Entry, McpHandler } from './entry.js';
import type { PromptOptions, ResourceOptions, ToolOptions } from './entry.options.js';
import { templateFields } from './template-fields.js';

type Typed<Options, Args> = Options & { input?: SchemaSource<Args> };

interface RegistryParts {
  readonly catalog: Catalog;
  readonly bind: Binder;
  readonly strictArguments: boolean;
  announceUpdate(uri: string): void;
}

/**
 * What a server offers. Inject it to change that at run time; listening clients are told. Entries
 * added here run inside the application's global guards, interceptors and filters.
 */
export class McpRegistry {
  /** @internal */
  constructor(private readonly parts: RegistryParts) {}

  get tools(): ToolDefinition[] {
    return this.parts.catalog.list('tool').map((entry) => entry.definition);
  }

  get resources(): ResourceDefinition[] {
    return this.parts.catalog.list('resource').map((entry) => entry.definition);
  }

  get resourceTemplates(): ResourceTemplateDefinition[] {
    return this.parts.catalog.list('template').map((entry) => entry.definition);
  }

  get prompts(): PromptDefinition[] {
    return this.parts.catalog.list('prompt').map((entry) => entry.definition);
  }

  /** Adds a tool. Throws if the name is taken or an option is wrong. */
  addTool<Args = JsonObject>(
    options: Typed<Named<ToolOptions>, Args>,
    handler: McpHandler<Args>,
  ): void {
    const location = options.deprecated ? declarationSite(this.addTool) : undefined;
    this.add('addTool', options.name, handler, (bind) => {
      const input = compileInput(options.input, { strict: this.parts.strictArguments });
      return createTool(options, { ...bind(input), location });
    });
  }

  /** Adds a resource, or a template if the URI has braces. Its name defaults to the URI. */
  addResource<Args = JsonObject>(
    options: Typed<ResourceOptions, Args>,
    handler: McpHandler<Args>,
  ): void {
    const { uri, name = uri } = options;
    this.add('addResource', name, handler, (bind) => {
      const input = options.input
        ? compileInput(options.input, { strict: false })
        : compileFields(templateFields(parseResourceUri(uri)), { strict: false });
      return createResource({ ...options, name }, bind(input));
    });
  }

  /** Adds a prompt. */
  addPrompt<Args = JsonObject>(
    options: Typed<Named<PromptOptions>, Args>,
    handler: McpHandler<Args>,
  ): void {
    this.add('addPrompt', options.name, handler, (bind) =>
      createPrompt(options, bind(compileInput(options.input, { strict: false }))),
    );
  }

  /** Removes a tool, and says whether there was one. Calls in flight finish. */
  removeTool(name: string): boolean {
    return this.parts.catalog.remove('tool', name);
  }

  /** Removes a resource by its URI, or a template by its URI template. */
  removeResource(uri: string): boolean {
    return this.parts.catalog.remove('resource', uri) || this.parts.catalog.remove('template', uri);
  }

  /** Removes a prompt. */
  removePrompt(name: string): boolean {
    return this.parts.catalog.remove('prompt', name);
  }

  /** Tells the clients that subscribed to this URI to read it again. */
  notifyResourceUpdated(uri: string): void {
    this.parts.announceUpdate(uri);
  }

  /** Tells clients that a template's `list` would now answer differently. */
  notifyResourceListChanged(uriTemplate: string): void {
    const entry = this.parts.catalog.get('template', uriTemplate);
    if (!entry) throw new Error(`No template "${uriTemplate}" is registered.`);
    this.parts.catalog.changes.next(entry);
  }

  private add(
    operation: string,
    name: string,
    serve: McpHandler<never>,
    create: (bind: (input: InputSchema) => Binding) => Entry,
  ): void {
    const origin = `${operation}(${JSON.stringify(name)})`;
    const entry = declaring(origin, () => {
      if (typeof serve !== 'function') throw new Error('Pass a function to serve it.');
      return create((input) => ({ origin, input, handler: this.parts.bind(name, serve) }));
    });
    this.parts.catalog.add(entry);
  }
}
