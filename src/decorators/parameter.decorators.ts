import { Body, type PipeTransform, type Type } from '@nestjs/common';
import type { JsonSchema } from '../protocol/json.js';

const MARKS = 'perch-mcp:parameters';

type Pipe = PipeTransform | Type<PipeTransform>;

/** What reflection cannot tell of a single named argument. */
export interface ArgOptions {
  description?: string;
  /** A parameter that has a default value is optional without this. */
  optional?: boolean;
  /** JSON Schema keywords to advertise and check, such as `enum`, `minimum` or `items`. */
  schema?: JsonSchema;
}

/** What Perch's decorators say of a method's parameters, by position. */
export type ParameterMarks = Record<number, { context?: true; options?: ArgOptions } | undefined>;

/** Injects all arguments. The parameter's DTO class is their schema. */
export function Args(...pipes: Pipe[]): ParameterDecorator;
/** Injects one argument by name. */
export function Args(name: string, ...pipes: Pipe[]): ParameterDecorator;
export function Args(name: string, options: ArgOptions, ...pipes: Pipe[]): ParameterDecorator;
export function Args(...given: (string | ArgOptions | Pipe)[]): ParameterDecorator {
  const name = given.find((item) => typeof item === 'string');
  const pipes = given.filter(isPipe);
  const options = given.find((item) => typeof item === 'object' && !isPipe(item)) as ArgOptions;
  return (prototype, methodName, index) => {
    // As a body parameter, since ValidationPipe passes over custom ones.
    Body(name as string, ...pipes)(prototype, methodName, index);
    mark(prototype, methodName, index, { options });
  };
}

/** Injects the `McpContext`. It is undefined when a REST route is called over REST. */
export function Ctx(): ParameterDecorator {
  return (prototype, methodName, index) => mark(prototype, methodName, index, { context: true });
}

export function parameterMarks(prototype: object, methodName: string): ParameterMarks {
  return (Reflect.getMetadata(MARKS, prototype, methodName) ?? {}) as ParameterMarks;
}

function mark(
  prototype: object,
  methodName: string | symbol | undefined,
  index: number,
  value: ParameterMarks[number],
): void {
  const marks: unknown = Reflect.getOwnMetadata(MARKS, prototype, methodName as string);
  Reflect.defineMetadata(
    MARKS,
    { ...(marks as object), [index]: value },
    prototype,
    methodName as string,
  );
}

function isPipe(item: unknown): item is Pipe {
  return typeof item === 'function' || typeof (item as PipeTransform)?.transform === 'function';
}
