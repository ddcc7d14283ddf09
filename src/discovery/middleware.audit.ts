import { RequestMethod } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { handlersFor, isNestOwn } from '../nest-internals/express.stack.js';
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

/** In doubt, middleware counts as running for the route, and as not running for the endpoint. */
type Certainty = 'may' | 'must';

/** Nest's mark on a route that was given as a plain string, and so covers all below it. */
const PREFIX_MATCH: number = -1;

/** Middleware may be a route's only protection, so a tool must not be a way around it. */
export class MiddlewareAudit {
  /** A route tool that may rest on middleware, none of which runs on a server of Perch's own. */
  dependent: string | undefined;

  constructor(
    private readonly recorder: MiddlewareRecorder,
    private readonly config: ApplicationConfig,
    private readonly endpoints: readonly McpEndpoint[],
  ) {}

  assertNothingSkipped(route: RestRoute, origin: string): void {
    const ofRoute = this.runningFor(route.method, [...route.paths, route.fullPath], 'may');
    if (!ofRoute.every(isNestOwn) || this.recorder.isIncomplete) this.dependent ??= origin;
    for (const { method, path } of this.endpoints) {
      const ours = this.runningFor(
        method,
        [path, withGlobalPrefix(this.config, path, method)],
        'must',
      );
      const skipped = ofRoute.filter((each) => !ours.includes(each));
      if (skipped.length === 0) continue;
      const names = new Set(skipped.map(({ name }) => name || 'an unnamed function'));
      throw new Error(
        `The middleware ${[...names].join(', ')} runs for ${route.verb} ${route.fullPath}, but not for ` +
          `${RequestMethod[method]} ${path}, so the tool would skip it. Bind it ` +
          'there too, turn it into a guard, or if it protects nothing, pass "ignoreMiddleware: true".',
      );
    }
  }

  /** @param paths As declared, and last of all as served. */
  private runningFor(
    method: RequestMethod,
    paths: string[],
    certainty: Certainty,
  ): { name: string }[] {
    const { bindings, expressLayers = [] } = this.recorder;
    const served = paths.at(-1) as string;
    // Nest puts the prefix before a binding's path, and leaves the version to it.
    const prefix = joinPaths(this.config.getGlobalPrefix());
    const declared = [
      ...paths.slice(0, -1),
      served.startsWith(`${prefix}/`) ? served.slice(prefix.length) : served,
    ];
    return [
      ...bindings
        .filter((binding) => covers(binding, method, declared, served, certainty))
        .flatMap(({ middleware }) => middleware),
      ...handlersFor(expressLayers, RequestMethod[method], served),
    ];
  }
}

function covers(
  { routes, excluded }: MiddlewareBinding,
  method: RequestMethod,
  paths: readonly string[],
  served: string,
  certainty: Certainty,
): boolean {
  const takes = (bound: RequestMethod): boolean =>
    [method, RequestMethod.ALL, PREFIX_MATCH].includes(bound);
  const bound = routes.some(
    (route) =>
      (takes(route.method) || method === RequestMethod.ALL) &&
      // An endpoint has no version in its path.
      (certainty === 'may' ||
        (typeof route.version !== 'string' && !Array.isArray(route.version))) &&
      paths.some((path) => matches(route.path, path, route.method === PREFIX_MATCH, certainty)),
  );
  const opposite = certainty === 'may' ? 'must' : 'may';
  return (
    bound &&
    !excluded.some((route) => takes(route.method) && matches(route.path, served, false, opposite))
  );
}

function matches(pattern: string, path: string, asPrefix: boolean, certainty: Certainty): boolean {
  const split = (text: string): string[] =>
    joinPaths(text.toLowerCase()).split('/').filter(Boolean);
  const [expected, actual] = [split(pattern), split(path)];
  const possibly = certainty === 'may';
  for (const [index, segment] of expected.entries()) {
    const other = actual[index];
    const open = segment.search(/[*{(]/);
    if (open === 0) return possibly || index === 0 || other !== undefined;
    if (other === undefined) return false;
    if (possibly && /[*{]/.test(other)) return true;
    if (open > 0)
      return other.startsWith(segment.slice(0, open)) || (possibly && other.includes(':'));
    if (segment !== other && !segment.includes(':') && !(possibly && other.includes(':')))
      return false;
  }
  return asPrefix || expected.length === actual.length;
}
