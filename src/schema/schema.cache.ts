import { isJsonObject, quote } from '../protocol/json.js';
import { isDto } from './dto.js';
import { isStandardSchema } from './standard-schema.check.js';

const MAX_RAW_SCHEMAS = 1000;

/** Compiles each source once. Raw schemas are also known by their text, as many are written inline. */
export class SchemaCache<Compiled> {
  private readonly bySource = new WeakMap<object, Compiled>();
  /** In order of last use. */
  private readonly byText = new Map<string, Compiled>();

  get(source: unknown, compile: () => Compiled): Compiled {
    const isRaw = !isStandardSchema(source) && !isDto(source);
    if (isRaw && !isJsonObject(source)) {
      const name = typeof source === 'function' ? source.name : quote(source);
      throw new Error(
        `${name} is not a schema. Use a DTO class, a Standard Schema or a JSON Schema object.`,
      );
    }
    let compiled = this.bySource.get(source as object);
    if (compiled === undefined) {
      compiled = isRaw ? this.getByText(JSON.stringify(source), compile) : compile();
      this.bySource.set(source as object, compiled);
    }
    return compiled;
  }

  private getByText(text: string, compile: () => Compiled): Compiled {
    const compiled = this.byText.get(text) ?? compile();
    this.byText.delete(text);
    this.byText.set(text, compiled);
    if (this.byText.size > MAX_RAW_SCHEMAS)
      this.byText.delete(this.byText.keys().next().value as string);
    return compiled;
  }
}
