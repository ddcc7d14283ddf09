import { isJsonObject, type JsonSchema, quote } from '../protocol/json.js';
import { RecentValues } from '../protocol/recent-values.js';
import { isDto } from './dto.js';
import { isStandardSchema } from './standard-schema.js';

const MAX_RAW_SCHEMAS = 1000;
const DESCRIBING = /^(type|\$ref|const|enum|items|not|if|(all|any|one)Of|\w*[pP]roperties)$/;

/** Compiles each source once. Raw schemas are also known by their text, as many are written inline. */
export class SchemaCache<Compiled> {
  private readonly bySource = new WeakMap<object, Compiled>();
  private readonly byText = new RecentValues<Compiled>(MAX_RAW_SCHEMAS);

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
      if (isRaw) assertIsSchema(source as JsonSchema);
      compiled = isRaw ? this.byText.get(JSON.stringify(source), compile) : compile();
      this.bySource.set(source as object, compiled);
    }
    return compiled;
  }
}

/** A map from names to schemas is valid JSON Schema too, and one that would check nothing. */
function assertIsSchema(schema: JsonSchema): void {
  const members = Object.entries(schema).filter(([, value]) => isJsonObject(value));
  const holdsLibrarySchema = members.some(([, value]) => isStandardSchema(value));
  const saysSomething = Object.keys(schema).some((keyword) => DESCRIBING.test(keyword));
  if (!holdsLibrarySchema && (saysSomething || members.length === 0)) return;
  throw new Error(
    'This lists properties, and is not itself a schema. Wrap it in z.object(…), or in { type: "object", properties: … }.',
  );
}
