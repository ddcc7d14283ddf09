import { stringify } from 'node:querystring';
import { isDeepStrictEqual } from 'node:util';
import { isJsonObject, type JsonObject } from '../protocol/json.js';
import { deriveRequest } from '../server/stand-in.request.js';
import { pickMembers } from './merged.input.js';
import type { ArgumentParameter } from './parameter.js';
import type { RestRoute } from './rest.route.js';

export const PATH_VARIABLE = /[:*](\w+)\??/g;

export type Place = ArgumentParameter['place'];
export type RouteRequest = Partial<Record<Place, JsonObject>>;

export const PLACES: readonly Place[] = ['params', 'query', 'body'];

/** Guards see the method, URL and values that the same call would have had over REST. */
export function toRouteRequest(
  base: object,
  args: JsonObject,
  route: RestRoute,
  parts: readonly { place: Place; names: readonly string[] }[],
): object {
  const [params, query, body] = PLACES.map((place) => {
    const names = parts.flatMap((part) => (part.place === place ? part.names : []));
    return asDelivered(pickMembers(args, names), place);
  }) as [JsonObject, JsonObject, JsonObject];

  const path = route.fullPath
    .replace(/\{([^}]*)\}/g, (_, group: string) =>
      [...group.matchAll(PATH_VARIABLE)].every(([, name]) => (name as string) in params)
        ? group
        : '',
    )
    .replace(PATH_VARIABLE, (_, name: string) =>
      encodeURIComponent(toQueryText(params[name] ?? '')),
    );
  const search = stringify(
    Object.fromEntries(
      Object.entries(query).map(([key, value]) => [
        key,
        Array.isArray(value) ? value.map(toQueryText) : toQueryText(value),
      ]),
    ),
  );
  const url = search ? `${path}?${search}` : path;
  const line = { method: route.verb, url, originalUrl: url };
  const { raw } = base as { raw?: object };
  return deriveRequest(base, {
    ...line,
    path,
    params,
    query,
    body,
    route: { path: route.fullPath },
    ...(raw && {
      raw: deriveRequest(raw, line),
      routeOptions: { method: route.verb, url: route.fullPath },
    }),
  });
}

export function haveSameValues(one: RouteRequest, other: RouteRequest): boolean {
  return PLACES.every((place) => isDeepStrictEqual(one[place], other[place]));
}

/** A path and a query string hold only text, and have no way to say null. */
export function asDelivered(values: JsonObject, place: Place): JsonObject {
  const toText = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(toText);
    return isJsonObject(value) ? asDelivered(value, place) : String(value);
  };
  if (place === 'body') return values;
  const present = Object.entries(values).filter(([, value]) => value !== null);
  return Object.fromEntries(present.map(([key, value]) => [key, toText(value)]));
}

function toQueryText(value: unknown): string {
  return (typeof value === 'string' ? value : JSON.stringify(value)).replace(
    /\p{Surrogate}/gu,
    '\ufffd',
  );
}
