import { RequestMethod, type Type, VersioningType } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import {
  HOST_METADATA,
  METHOD_METADATA,
  MODULE_PATH,
  type NestModule,
  PATH_METADATA,
  REDIRECT_METADATA,
  RENDER_METADATA,
  SSE_METADATA,
  VERSION_METADATA,
} from '../nest-internals/metadata.js';
import { joinPaths, withGlobalPrefix } from '../nest-internals/route-path.js';
import type { JsonObject } from '../protocol/json.js';
import type { ToolAnnotations } from '../protocol/mcp.types.js';

const HINTS: Partial<Record<RequestMethod, ToolAnnotations>> = {
  [RequestMethod.GET]: { readOnlyHint: true, destructiveHint: false },
  [RequestMethod.HEAD]: { readOnlyHint: true, destructiveHint: false },
  [RequestMethod.PUT]: { readOnlyHint: false, destructiveHint: true, idempotentHint: true },
  [RequestMethod.PATCH]: { readOnlyHint: false, destructiveHint: true },
  [RequestMethod.DELETE]: { readOnlyHint: false, destructiveHint: true, idempotentHint: true },
};

const NOT_DATA = {
  '@Sse()': SSE_METADATA,
  '@Render()': RENDER_METADATA,
  '@Redirect()': REDIRECT_METADATA,
};

/** What `@ApiParam` and `@ApiQuery` say of a parameter. */
export interface DocumentedParameter {
  name?: string;
  description?: string;
  required?: boolean;
}

/** The REST route that a tool's method also serves. */
export interface RestRoute {
  readonly method: RequestMethod;
  readonly verb: string;
  /** As the module, the controller and the method declare it. It may have several. */
  readonly paths: readonly string[];
  /** The first of them as it is served: with the global prefix and the version. */
  readonly fullPath: string;
  readonly summary: string | undefined;
  readonly documented: readonly DocumentedParameter[];
  readonly hints: ToolAnnotations;
}

export interface RouteSite {
  readonly type: Type;
  readonly handler: object;
  readonly module: NestModule;
  readonly applicationId: string;
  readonly config: ApplicationConfig;
}

/** Nothing if the method is not a route. Throws if it is one that a tool cannot stand in for. */
export function readRestRoute(site: RouteSite): RestRoute | undefined {
  const { type, handler, module, applicationId, config } = site;
  const read = <Value>(key: string, holder = handler): Value | undefined =>
    Reflect.getMetadata(key, holder) as Value | undefined;
  const method = read<RequestMethod>(METHOD_METADATA);
  if (method === undefined) return undefined;

  const decorator = Object.entries(NOT_DATA).find(([, key]) => read(key))?.[0];
  if (decorator) throw new Error(`A route with ${decorator} returns no data for a tool to give.`);
  if (read(HOST_METADATA, type)) {
    throw new Error('Its controller serves one host only, and a tool would be open on every host.');
  }

  const base =
    read<string>(MODULE_PATH + applicationId, module.metatype) ??
    read<string>(MODULE_PATH, module.metatype);
  const pathsOf = (holder: object): string[] =>
    [read<string | string[]>(PATH_METADATA, holder) ?? ''].flat();
  const paths = pathsOf(type).flatMap((outer) =>
    pathsOf(handler).map((inner) => joinPaths(base, outer, inner)),
  );
  const version = versionSegment(read(VERSION_METADATA) ?? read(VERSION_METADATA, type), config);
  const operation = read<JsonObject>('swagger/apiOperation');
  return {
    method,
    verb: method === RequestMethod.ALL ? 'POST' : RequestMethod[method],
    paths,
    fullPath: withGlobalPrefix(config, paths[0] ?? '/', method, version),
    summary: (operation?.summary || operation?.description || undefined) as string | undefined,
    documented: read<DocumentedParameter[]>('swagger/apiParameters') ?? [],
    // A POST may create or may cancel, so it keeps the spec's cautious default.
    hints: HINTS[method] ?? { readOnlyHint: false },
  };
}

function versionSegment(declared: unknown, config: ApplicationConfig): string | undefined {
  const versioning = config.getVersioning();
  if (versioning?.type !== VersioningType.URI) return undefined;
  const [version] = [declared ?? versioning.defaultVersion].flat();
  const prefix = versioning.prefix === false ? '' : (versioning.prefix ?? 'v');
  return typeof version === 'string' ? prefix + version : undefined;
}
