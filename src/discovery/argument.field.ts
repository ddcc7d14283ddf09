import {
  DefaultValuePipe,
  ParseBoolPipe,
  ParseEnumPipe,
  ParseFloatPipe,
  ParseIntPipe,
  ParseUUIDPipe,
  type Type,
} from '@nestjs/common';
import { type JsonSchema, toJsonValue } from '../protocol/json.js';
import { isDto } from '../schema/dto.js';
import type { Field, SchemaSource } from '../schema/schema.types.js';
import type { ArgumentParameter } from './parameter.js';

/** The fields of Nest's pipes that say what they accept. */
interface PipeSettings {
  options?: { optional?: boolean };
  enumType?: object;
  defaultValue?: unknown;
}

const PIPE_SCHEMAS: [Type, (pipe: PipeSettings) => JsonSchema][] = [
  [ParseIntPipe, () => ({ type: 'integer' })],
  [ParseFloatPipe, () => ({ type: 'number' })],
  [ParseBoolPipe, () => ({ type: 'boolean' })],
  [ParseUUIDPipe, () => ({ type: 'string', format: 'uuid' })],
  [ParseEnumPipe, ({ enumType = {} }) => describeEnum(enumType)],
  [DefaultValuePipe, ({ defaultValue }) => ({ default: toJsonValue(defaultValue) })],
];

/** A named parameter as a property of the input schema, by its type, options and pipes. */
export function toField(parameter: ArgumentParameter, usuallyRequired: boolean): Field {
  const { name, metadata, options, hasDefault } = parameter;
  const pipes = parameter.pipes as PipeSettings[];
  const isA = (pipe: unknown, type: Type): boolean => pipe === type || pipe instanceof type;
  const hints = pipes.flatMap((pipe) =>
    PIPE_SCHEMAS.filter(([type]) => isA(pipe, type)).map(([, describe]) => describe(pipe)),
  );
  const tolerant = pipes.some((pipe) => isA(pipe, DefaultValuePipe) || pipe.options?.optional);
  const optional =
    options?.optional ?? (hasDefault || tolerant || (!usuallyRequired && hints.length === 0));
  const description = options?.description && { description: options.description };
  const schema = Object.assign({}, ...hints, description, options?.schema) as JsonSchema;
  return { name: name as string, type: metadata.metatype, required: !optional, schema };
}

/** The schema of a parameter that takes all arguments, if its declaration gives one. */
export function sourceOf({ metadata }: ArgumentParameter): SchemaSource | undefined {
  const { metatype, schema } = metadata;
  // A class that only wraps a Standard Schema, as nestjs-zod makes them.
  const wrapped = (metatype as { schema?: Record<string, unknown> } | undefined)?.schema;
  if (schema ?? wrapped?.['~standard']) return (schema ?? wrapped) as SchemaSource;
  return isDto(metatype) ? metatype : undefined;
}

export function untypedArguments({ metadata }: ArgumentParameter, decorator: string): Error {
  const cause = metadata.metatype
    ? 'is not a class. An interface or a type alias leaves nothing at run time'
    : 'is unknown. Is "emitDecoratorMetadata" on, and the import free of cycles';
  return new Error(
    `The type of its ${decorator} parameter ${cause}. ` +
      'Use a class with class-validator decorators, or pass a schema as the "input" option.',
  );
}

function describeEnum(enumType: object): JsonSchema {
  // A numeric enum also maps each number back to its name.
  const values = Object.entries(enumType)
    .filter(([key]) => Array.isArray(enumType) || Number.isNaN(Number(key)))
    .map(([, value]: [string, unknown]) => value);
  return { type: typeof values[0] === 'number' ? 'number' : 'string', enum: values };
}
