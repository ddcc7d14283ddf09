import { RequestMethod } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import type {
  MiddlewareBinding,
  MiddlewareRecorder,
} from '../nest-internals/middleware.recorder.js';
import { joinPaths, withGlobalPrefix } from '../nest-internals/route-path.js';
import type { RestRoute } from './rest.route.js';

/** A path where the server takes MCP messages, without the global prefix. */
export interface McpEndpoint {
  readonly method: RequestMethod;
  readonly path: string;
}

/** Nest's mark on a route that was given as a plain string, and so covers all below it. */
const PREFIX_MATCH: number = -1;

/** Middleware may be a route's only protection, so a tool must not be a way around it. */
export class MiddlewareAudit {
  constructor(
    private readonly recorder: MiddlewareRecorder,
    private readonly config: ApplicationConfig,
    private readonly endpoints: readonly McpEndpoint[],
  ) {}

  assertNothingSkipped(route: RestRoute): void {
    for (const endpoint of this.endpoints) {
      const skipped = [
        ...this.skippedByNest(route, endpoint),
        ...this.skippedByExpress(route, endpoint),
      ];
      if (skipped.length === 0) continue;
      const names = [...new Set(skipped.map(({ name }) => name || 'an unnamed function'))].join(
        ', ',
      );
      throw new Error(
        `The middleware ${names} runs for ${route.verb} ${route.fullPath}, but not for ` +
          `${RequestMethod[endpoint.method]} ${endpoint.path}, so the tool would skip it. Bind it ` +
          'there too, turn it into a guard, or if it protects nothing, pass "ignoreMiddleware: true".',
      );
    }
  }

  private skippedByNest(route: RestRoute, endpoint: McpEndpoint): { name: string }[] {
    const { bindings } = this.recorder;
    const fullPath = withGlobalPrefix(this.config, endpoint.path, endpoint.method);
    const covering = (
      method: RequestMethod,
      paths: readonly string[],
      served: string,
    ): { name: string }[] =>
      bindings
        .filter((binding) => covers(binding, method, paths, served))
        .flatMap(({ middleware }) => middleware);
    const ours = covering(endpoint.method, [endpoint.path], fullPath);
    return covering(route.method, route.paths, route.fullPath).filter(
      (each) => !ours.includes(each),
    );
  }

  private skippedByExpress(route: RestRoute, endpoint: McpEndpoint): { name: string }[] {
    const layers = (this.recorder.expressLayers ?? []).filter((layer) => !layer.route);
    const fullPath = withGlobalPrefix(this.config, endpoint.path, endpoint.method);
    const ours = layers.filter((layer) => layer.match(fullPath)).map(({ handle }) => handle);
    return layers.filter((layer) => layer.match(route.fullPath) && !ours.includes(layer.handle));
  }
}

function covers(
  { routes, excluded }: MiddlewareBinding,
  method: RequestMethod,
  paths: readonly string[],
  servedPath: string,
): boolean {
  const takes = (bound: RequestMethod): boolean =>
    [method, RequestMethod.ALL, PREFIX_MATCH].includes(bound);
  const bound = routes.some(
    (route) =>
      (takes(route.method) || method === RequestMethod.ALL) &&
      paths.some((path) => matches(route.path, path, route.method === PREFIX_MATCH, true)),
  );
  return (
    bound &&
    !excluded.some((route) => takes(route.method) && matches(route.path, servedPath, false, false))
  );
}

/** @param possibly Whether a variable in `path` counts as matching the pattern's literal there. */
function matches(pattern: string, path: string, asPrefix: boolean, possibly: boolean): boolean {
  const split = (text: string): string[] =>
    joinPaths(text.toLowerCase()).split('/').filter(Boolean);
  const [expected, actual] = [split(pattern), split(path)];
  for (const [index, segment] of expected.entries()) {
    const other = actual[index];
    const open = segment.search(/[*{(]/);
    if (open !== -1) return open === 0 || !!other?.startsWith(segment.slice(0, open));
    if (other === undefined) return false;
    if (possibly && /[*{]/.test(other)) return true;
    if (segment !== other && !segment.includes(':') && !(possibly && other.includes(':')))
      return false;
  }
  return asPrefix || expected.length === actual.length;
}
