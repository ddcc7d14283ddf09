import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { declaredScopes } from '../decorators/scopes.decorator.js';
import type { Catalog } from '../registry/catalog.js';
import { declaring } from '../registry/declaration-site.js';
import {
  createMethod,
  createPrompt,
  createResource,
  createTool,
  parseResourceUri,
} from '../registry/entry.factory.js';
import type { Binding, Entry } from '../registry/entry.js';
import { type HandlerFactory, metadataHolder } from './handler.factory.js';
import type { MiddlewareAudit } from './middleware.audit.js';
import { readParameters } from './parameter.js';
import { scanProviders, type Site } from './provider.scanner.js';
import { readRestRoute, type RestRoute } from './rest.route.js';
import { createRouteSignature } from './route.signature.js';
import { findEnclosed, type ServerClaim, serversOf } from './server.placement.js';
import { createSignature } from './signature.js';

export interface ExplorerParts {
  readonly modules: ModulesContainer;
  readonly config: ApplicationConfig;
  readonly handlers: HandlerFactory;
  readonly middleware: MiddlewareAudit;
  readonly strictArguments: boolean;
}

/** Turns the application's decorated methods into one server's entries. */
export class McpExplorer {
  constructor(private readonly parts: ExplorerParts) {}

  async explore(catalog: Catalog, server: string, servers: readonly ServerClaim[]): Promise<void> {
    const enclosed = findEnclosed([...this.parts.modules.values()], servers);
    for (const site of scanProviders(this.parts.modules)) {
      if (!declaring(site.origin, () => serversOf(site, servers, enclosed)).includes(server))
        continue;
      catalog.add(await declaring(site.origin, () => this.createEntry(site)));
    }
  }

  private async createEntry(site: Site): Promise<Entry> {
    const { modules, config, handlers, middleware, strictArguments } = this.parts;
    const { type, declaration, origin } = site;
    const { kind, methodName, declaredOn } = declaration;
    const handler = metadataHolder(site);
    const route = readRestRoute({ ...site, handler, config, applicationId: modules.applicationId });
    if (route) {
      if (kind !== 'tool')
        throw new Error('A REST route can only be a @Tool(). Use a separate method.');
      if (!declaration.options.ignoreMiddleware) middleware.assertNothingSkipped(route, origin);
    }

    const parameters = readParameters(type, methodName, declaredOn);
    const reading = {
      input: declaration.options.input,
      // Prompt arguments and URIs are text, so they always need converting.
      strict: strictArguments && (kind === 'tool' || kind === 'method'),
      template: kind === 'resource' ? parseResourceUri(declaration.options.uri) : undefined,
    };
    const { input, ...signature } = route
      ? createRouteSignature(parameters, route, reading)
      : createSignature(parameters, reading);
    // A route's guards may check HTTP requests only, and must not take its tool for something else.
    const details = { ...signature, handler, contextType: route && 'http' };
    const binding = {
      origin,
      input,
      handler: await handlers.bindMethod(site, parameters, details),
    };
    const scopes = [type, handler].flatMap(declaredScopes);
    return toEntry(site, binding, scopes, route);
  }
}

function toEntry(
  { declaration }: Site,
  binding: Binding,
  scopes: string[],
  route?: RestRoute,
): Entry {
  const common = {
    name: declaration.options.name ?? declaration.methodName,
    scopes: [...new Set([...scopes, ...(declaration.options.scopes ?? [])])],
  };
  switch (declaration.kind) {
    case 'resource':
      return createResource({ ...declaration.options, ...common }, binding);
    case 'prompt':
      return createPrompt({ ...declaration.options, ...common }, binding);
    case 'method':
      return createMethod({ ...declaration.options, ...common }, binding);
    case 'tool': {
      const { options, location } = declaration;
      const fromRoute = route && {
        description: options.description ?? route.summary,
        annotations: { ...route.hints, ...options.annotations },
      };
      return createTool({ ...options, ...fromRoute, ...common }, { ...binding, location });
    }
  }
}
