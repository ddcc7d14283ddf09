import type { JsonSchema } from '../protocol/json.js';
import { andThen, type MaybePromise } from '../protocol/maybe-promise.js';
import { formatPath } from './findings.js';
import { InvalidValueError, MAX_ISSUES } from './invalid-value.error.js';
import { inlineReferences } from './json-schema.inliner.js';
import { NATIVE_DATE, Outline } from './json-schema.outline.js';
import type { Direction, StandardSchema } from './schema.types.js';

interface Outcome {
  readonly value?: unknown;
  readonly issues?: readonly {
    readonly message: string;
    readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[];
  }[];
}

interface Converter {
  readonly vendor?: string;
  readonly jsonSchema?: Record<Direction, (options: object) => JsonSchema>;
}

interface ZodNode {
  readonly zodSchema: {
    readonly _zod: { readonly def: { readonly type: string; readonly coerce?: boolean } };
  };
  readonly jsonSchema: JsonSchema;
}

const NOT_JSON = ['bigint', 'set', 'map'];

/** The JSON Schema of what the schema takes or gives. */
export function describeStandard(
  schema: StandardSchema,
  side: Direction,
  dateMark: JsonSchema = {},
): JsonSchema {
  const { vendor, jsonSchema } = schema['~standard'] as Converter;
  if (!jsonSchema) {
    throw new Error(
      `This ${vendor ?? 'Standard'} schema cannot describe itself as JSON Schema. Use a library that implements Standard JSON Schema, such as zod 4.2 or later, or pass raw JSON Schema.`,
    );
  }
  const override = (node: ZodNode): void => {
    const { type, coerce } = node.zodSchema._zod.def;
    if (NOT_JSON.includes(type) && !coerce && side === 'input') {
      throw new Error(
        `JSON cannot carry a z.${type}(). Use a string, an array or a record, and transform that.`,
      );
    }
    if (type !== 'date') return;
    Object.assign(node.jsonSchema, { type: 'string', format: 'date-time' }, dateMark);
  };
  const libraryOptions = vendor === 'zod' ? { unrepresentable: 'any', override } : undefined;
  const { $schema: _dialect, ...described } = jsonSchema[side]({
    target: 'draft-2020-12',
    libraryOptions,
  });
  return inlineReferences(described);
}

/** The outline of what the schema takes, with the places where that is a `Date`. */
export function outlineStandard(schema: StandardSchema): Outline {
  return new Outline(describeStandard(schema, 'input', { [NATIVE_DATE]: true }));
}

export function parseStandard(schema: StandardSchema, value: unknown): MaybePromise<unknown> {
  return andThen(schema['~standard'].validate(value) as MaybePromise<Outcome>, (outcome) => {
    if (!outcome.issues) return outcome.value;
    const issues = outcome.issues.slice(0, MAX_ISSUES).map(({ path = [], message }) => {
      const keys = path.map((step) => (typeof step === 'object' ? step.key : step));
      return {
        path: formatPath(keys.map((key) => (typeof key === 'number' ? key : String(key)))),
        message,
      };
    });
    throw new InvalidValueError(issues);
  });
}
