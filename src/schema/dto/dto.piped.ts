// A `ValidationPipe` knows a property's class only from `@Type`, where Perch also reads its declared
// type. Handed plain JSON, it would refuse a date that the schema asks for, and empty a nested object.
import { isJsonObject, type JsonObject } from '../../protocol/json.js';
import type { Model, Shape } from './dto.model.js';

/** Checked arguments with their dates, classes and defaults, and before any `@Transform`. */
export function forPipes(model: Model, plain: JsonObject): JsonObject {
  const copy = { ...plain };
  for (const { name, shape, fallback, transforms } of model.properties) {
    const value = plain[name] === undefined ? fallback : plain[name];
    if (value !== undefined) copy[name] = transforms.length > 0 ? value : typed(shape, value);
  }
  return copy;
}

function typed({ kind, items, model }: Shape, value: unknown): unknown {
  if (kind === 'date' && typeof value === 'string') return new Date(value);
  if (items && Array.isArray(value)) return value.map((item) => typed(items, item));
  if (!model?.type || !isJsonObject(value)) return value;
  return Object.setPrototypeOf(forPipes(model, value), model.type.prototype as object);
}
