import { isDeepStrictEqual } from 'node:util';
import { isJsonObject, type JsonObject } from '../protocol/json.js';
import { andThen } from '../protocol/maybe-promise.js';
import { propertiesOf } from '../registry/entry.factory.js';
import { isDto } from '../schema/dto.js';
import { compileFields, compileInput } from '../schema/input.compiler.js';
import { InvalidValueError } from '../schema/invalid-value.error.js';
import type { Field, Input, InputSchema } from '../schema/schema.types.js';
import { sourceOf, toField, untypedArguments } from './argument.field.js';
import type { ParameterReader } from './enhanced.handler.js';
import { mergeInputs } from './merged.input.js';
import type { ArgumentParameter, Parameter } from './parameter.js';
import type { RestRoute } from './rest.route.js';
import {
  asDelivered,
  PATH_VARIABLE,
  type Place,
  PLACES,
  type RouteRequest,
  toRouteRequest,
} from './route.request.js';
import {
  ambientReader,
  applyPipes,
  isValidator,
  type Signature,
  type SignatureOptions,
} from './signature.js';

/** One part of the request, and the arguments that go there. */
interface Part {
  readonly place: Place;
  readonly schema: InputSchema;
  readonly names: readonly string[];
}

const DECORATORS = { params: '@Param()', query: '@Query()', body: '@Body()' } as const;
const OPEN_KEYWORDS = [
  'anyOf',
  'oneOf',
  'allOf',
  '$ref',
  'additionalProperties',
  'patternProperties',
];

/** Merges a route's `@Param`, `@Query` and `@Body` into one input, and deals the arguments out again. */
export function createRouteSignature(
  parameters: Parameter[],
  route: RestRoute,
  options: SignatureOptions,
): Signature {
  const args = parameters.filter((parameter) => parameter.role === 'argument');
  const untyped = args.filter((arg) => !arg.name && arg.place !== 'params' && !sourceOf(arg));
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
  const parts = PLACES.flatMap((place) =>
    createParts(
      place,
      args.filter((arg) => arg.place === place),
      route,
      options,
    ),
  );
  assertNoClash(parts);
  const input = requiringPath(mergeInputs(parts), route);
  return {
    input,
    parameters: parameters.map((parameter) =>
      parameter.role === 'argument' ? argumentReader(parameter, parts) : ambientReader(parameter),
    ),
    toRequest: (base, target) => toRouteRequest(base, input.convert(target.args), route, parts),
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
    names: namesOf(schema, place),
  });
  const sources = args
    .filter(({ name }) => !name)
    .map((arg) => sourceOf(arg) ?? (place === 'params' ? undefined : input));
  const wholes = [...new Set(sources)].flatMap((source) =>
    source ? [part(compileInput(source, { strict }))] : [],
  );

  const fields = new Map(
    place === 'params' ? pathFields(route).map((field) => [field.name, field]) : [],
  );
  for (const arg of args) {
    if (!arg.name) continue;
    const { description, required } = route.documented.find(({ name }) => name === arg.name) ?? {};
    const optional =
      place === 'params'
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
  const pick = (all: JsonObject | undefined): unknown => (name === undefined ? all : all?.[name]);
  const { metatype } = metadata;
  const typed = (input: Input, delivered: JsonObject = {}): unknown => {
    const inputs = own.map((index) => (input.value as Input[])[index] as Input);
    const [first = {}, ...others] = inputs.map((each) => each.value as JsonObject);
    const value = others.length > 0 ? Object.assign({}, first, ...others) : first;
    const sent = asDelivered(Object.assign({}, ...inputs.map((each) => each.plain)), place);
    return pick(withChanges(value, sent, delivered));
  };
  return (input, host, pipes) => {
    // As on the route, this has what guards and interceptors wrote there, such as the caller's tenant.
    const delivered = host.getRequest<RouteRequest>()[place];
    if (pipes.length === 0) return typed(input, delivered);
    const piped = applyPipes(pick(delivered), pipes, metadata);
    if (place !== 'body' || !pipes.every(isValidator)) return piped;
    return andThen(piped, (value) =>
      isDto(metatype) && value instanceof metatype
        ? value
        : fromTextForms(value, typed(input, delivered)),
    );
  };
}

/** A value is spelled as text for a `@Transform` that reads text. A pipe that only validates leaves it so. */
function fromTextForms(piped: unknown, typed: unknown): unknown {
  const hasTextForm =
    typeof typed === 'boolean' || typeof typed === 'number' || Array.isArray(typed);
  if (typeof piped === 'string') return hasTextForm ? typed : piped;
  const restore = (member: unknown, key: string | number): unknown =>
    fromTextForms(member, (typed as JsonObject | undefined)?.[key]);
  if (Array.isArray(piped)) return piped.map(restore);
  if (!isJsonObject(piped) || piped.constructor !== Object) return piped;
  return Object.fromEntries(Object.entries(piped).map(([key, each]) => [key, restore(each, key)]));
}

function withChanges(value: JsonObject, sent: JsonObject, now: JsonObject): JsonObject {
  const changed = Object.keys({ ...sent, ...now }).filter(
    (key) => !isDeepStrictEqual(sent[key], now[key]),
  );
  if (changed.length === 0) return value;
  const copy = Object.assign(Object.create(Object.getPrototypeOf(value)), value) as JsonObject;
  for (const key of changed) {
    if (key in now) copy[key] = now[key];
    else delete copy[key];
  }
  return copy;
}

/** Over REST, an empty path variable makes another URL, and a guard may take it for none at all. */
function requiringPath(input: InputSchema, route: RestRoute): InputSchema {
  const names = pathFields(route).flatMap(({ name, required }) => (required ? name : []));
  return {
    ...input,
    read: (args) =>
      andThen(input.read(args), (read) => {
        const empty = names.filter((name) => String(read.plain[name] ?? '') === '');
        if (empty.length === 0) return read;
        throw new InvalidValueError(empty.map((path) => ({ path, message: 'must not be empty' })));
      }),
  };
}

/** Arguments are dealt out by name, so each part must list its names. */
function namesOf({ jsonSchema: schema }: InputSchema, place: Place): string[] {
  const open = OPEN_KEYWORDS.find((keyword) => schema[keyword]);
  if (schema.properties && !open) return Object.keys(propertiesOf(schema));
  throw new Error(
    `The schema of its ${DECORATORS[place]} has ${open ?? 'no properties'}, and a route's arguments ` +
      'must each be named. List them, or write a separate tool method.',
  );
}
