import { stringify } from 'node:querystring';
import { isJsonObject, type JsonObject } from '../protocol/json.js';
import type { Callable, Target } from '../registry/entry.js';
import { propertiesOf } from '../registry/entry.factory.js';
import { compileFields, compileInput } from '../schema/input.compiler.js';
import type { Field, Input, InputSchema } from '../schema/schema.types.js';
import { deriveRequest } from '../server/stand-in.request.js';
import { sourceOf, toField, untypedArguments } from './argument.field.js';
import type { ParameterReader } from './enhanced.handler.js';
import { mergeInputs, pickMembers } from './merged.input.js';
import type { ArgumentParameter, Parameter } from './parameter.js';
import type { RestRoute } from './rest.route.js';
import { ambientReader, applyPipes, type Signature, type SignatureOptions } from './signature.js';

type Place = ArgumentParameter['place'];

/** One part of the request, and the arguments that go there. */
interface Part {
  readonly place: Place;
  readonly schema: InputSchema;
  readonly names: readonly string[];
}

const DECORATORS = { param: '@Param()', query: '@Query()', body: '@Body()' } as const;
const PATH_VARIABLE = /[:*](\w+)\??/g;

/** Merges a route's `@Param`, `@Query` and `@Body` into one input, and deals the arguments out again. */
export function createRouteSignature(
  parameters: Parameter[],
  route: RestRoute,
  options: SignatureOptions,
): Signature {
  const args = parameters.filter((parameter) => parameter.role === 'argument');
  const untyped = args.filter((arg) => !arg.name && arg.place !== 'param' && !sourceOf(arg));
  if (untyped.length > (options.input ? 1 : 0)) {
    throw untypedArguments(
      untyped[0] as ArgumentParameter,
      DECORATORS[untyped[0]?.place ?? 'body'],
    );
  }
  if (options.input && untyped.length === 0) {
    throw new Error(
      'On a route, "input" describes a @Body() or @Query() that has no class. Remove it.',
    );
  }
  const parts = (['param', 'query', 'body'] as const).flatMap((place) =>
    createParts(
      place,
      args.filter((arg) => arg.place === place),
      route,
      options,
    ),
  );
  assertNoClash(parts);
  const input = mergeInputs(parts);
  return {
    input,
    parameters: parameters.map((parameter) =>
      parameter.role === 'argument' ? argumentReader(parameter, parts) : ambientReader(parameter),
    ),
    toRequest: (base, target) => toRequest(base, target, route, parts),
  };
}

function createParts(
  place: Place,
  args: ArgumentParameter[],
  route: RestRoute,
  { input, strict }: SignatureOptions,
): Part[] {
  const part = (schema: InputSchema): Part => ({
    place,
    schema,
    names: Object.keys(propertiesOf(schema.jsonSchema)),
  });
  const sources = args
    .filter(({ name }) => !name)
    .map((arg) => sourceOf(arg) ?? (place === 'param' ? undefined : input));
  const wholes = [...new Set(sources)].flatMap((source) =>
    source ? [part(compileInput(source, { strict }))] : [],
  );

  const fields = new Map(
    place === 'param' ? pathFields(route).map((field) => [field.name, field]) : [],
  );
  for (const arg of args) {
    if (!arg.name) continue;
    const { description, required } = route.documented.find(({ name }) => name === arg.name) ?? {};
    const optional =
      place === 'param'
        ? fields.get(arg.name)?.required === false
        : required === false || undefined;
    const field = toField(
      { ...arg, options: { description, optional, ...arg.options } },
      place !== 'query',
    );
    fields.set(arg.name, field);
  }
  for (const name of wholes.flatMap(({ names }) => names)) fields.delete(name);
  return fields.size > 0
    ? [...wholes, part(compileFields([...fields.values()], { strict }))]
    : wholes;
}

/** All of the path's variables are arguments: a guard may read one that the method does not. */
function pathFields({ fullPath }: RestRoute): Field[] {
  const mandatory = fullPath.replace(/\{[^}]*\}/g, '');
  const required = new Set([...mandatory.matchAll(PATH_VARIABLE)].map(([token]) => token));
  return [...fullPath.matchAll(PATH_VARIABLE)].map(([token, name]) => ({
    name: name as string,
    type: String,
    required: required.has(token) && !token.endsWith('?'),
  }));
}

function assertNoClash(parts: Part[]): void {
  const places = new Map<string, Place>();
  for (const { place, names } of parts) {
    for (const name of names) {
      const earlier = places.get(name) ?? place;
      places.set(name, place);
      if (earlier === place) continue;
      throw new Error(
        `"${name}" is in both its ${DECORATORS[earlier]} and its ${DECORATORS[place]}, and a ` +
          'tool has one set of arguments. Rename one, or write a separate tool method.',
      );
    }
  }
}

function argumentReader(
  { place, name, metadata }: ArgumentParameter,
  parts: Part[],
): ParameterReader {
  const own = parts.flatMap((part, index) => (part.place === place ? [index] : []));
  const pick = (all: JsonObject): unknown => (name === undefined ? all : all[name]);
  return (input, _host, pipes) => {
    const inputs = own.map((index) => (input.value as Input[])[index] as Input);
    if (pipes.length > 0) {
      // The route's pipes were written for what HTTP delivers, and get just that.
      const plain = Object.assign({}, ...inputs.map((each) => each.plain)) as JsonObject;
      return applyPipes(pick(asDelivered(plain, place)), pipes, metadata);
    }
    const values = inputs.map((each) => each.value as JsonObject);
    return pick(
      values.length === 1
        ? (values[0] as JsonObject)
        : (Object.assign({}, ...values) as JsonObject),
    );
  };
}

/** Guards see the method, URL and values that the same call would have had over REST. */
function toRequest(
  base: object,
  { entry, args }: Target<Callable>,
  route: RestRoute,
  parts: Part[],
): object {
  const converted = entry.input.convert(args);
  const [params, query, body] = (['param', 'query', 'body'] as const).map((place) => {
    const names = parts.flatMap((part) => (part.place === place ? part.names : []));
    return asDelivered(pickMembers(converted, names), place);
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

/** A path and a query string hold only text. */
function asDelivered(values: JsonObject, place: Place): JsonObject {
  const toText = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(toText);
    return isJsonObject(value) ? asDelivered(value, place) : String(value);
  };
  if (place === 'body') return values;
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [key, toText(value)]));
}

function toQueryText(value: unknown): string {
  return (typeof value === 'string' ? value : JSON.stringify(value)).replace(
    /\p{Surrogate}/gu,
    '\ufffd',
  );
}
