import { isJsonObject, type JsonObject } from '../protocol/json.js';
import { propertiesOf, requiredOf } from '../registry/entry.factory.js';
import { InvalidValueError } from '../schema/invalid-value.error.js';
import type { Input, InputSchema } from '../schema/schema.types.js';

interface Share {
  readonly schema: InputSchema;
  readonly names: readonly string[];
}

/** One input made of several, each with its own names. Its `value` is their `Input`s, in order. */
export function mergeInputs(shares: readonly Share[]): InputSchema {
  const schemas = shares.map(({ schema }) => schema.jsonSchema);
  const merge = (objects: unknown[]): JsonObject => Object.assign({}, ...objects) as JsonObject;
  const required = [...new Set(schemas.flatMap(requiredOf))];
  const definitions = schemas.map(({ $defs }) => $defs).filter(isJsonObject);
  if (
    shares.length > 1 &&
    schemas.some((schema) => JSON.stringify(schema).includes('"$ref":"#"'))
  ) {
    throw new Error('A class that contains itself cannot be merged with other arguments.');
  }
  return {
    jsonSchema: {
      type: 'object',
      properties: merge(schemas.map(propertiesOf)),
      ...(required.length > 0 && { required }),
      ...(definitions.length > 0 && { $defs: merge(definitions) }),
    },
    warnings: shares.flatMap(({ schema }) => schema.warnings),
    convert: (args) =>
      merge(shares.map(({ schema, names }) => schema.convert(pickMembers(args, names)))),
    preview: (args) =>
      merge(shares.map(({ schema, names }) => schema.preview(pickMembers(args, names)))),
    async read(args) {
      const outcomes = await Promise.allSettled(
        shares.map(async ({ schema, names }) => schema.read(pickMembers(args, names))),
      );
      const inputs: Input[] = [];
      const issues: InvalidValueError['issues'][number][] = [];
      for (const outcome of outcomes) {
        if (outcome.status === 'fulfilled') inputs.push(outcome.value);
        else if (outcome.reason instanceof InvalidValueError) issues.push(...outcome.reason.issues);
        else throw outcome.reason;
      }
      if (issues.length > 0) throw new InvalidValueError(issues);
      return { value: inputs, plain: merge(inputs.map(({ plain }) => plain)) };
    },
  };
}

export function pickMembers(source: JsonObject, names: readonly string[]): JsonObject {
  const present = names.filter((name) => Object.hasOwn(source, name) && source[name] !== undefined);
  return Object.fromEntries(present.map((name) => [name, source[name]]));
}
