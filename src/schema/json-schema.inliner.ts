import { isJsonObject, type JsonSchema } from '../protocol/json.js';
import { splitPointer } from './json-schema.validator.js';

const DEFINED = '#/$defs/';

/**
 * Writes definitions in place, since several hosts refuse `$ref`. zod makes one of each schema that
 * has an id. A definition is kept only for where it is met again within itself.
 */
export function inlineReferences({ $defs, ...root }: JsonSchema): JsonSchema {
  if (!isJsonObject($defs)) return root;
  const recursive = new Set<string>();
  const inline = (node: unknown, within: readonly string[]): unknown => {
    if (Array.isArray(node)) return node.map((item) => inline(item, within));
    if (!isJsonObject(node)) return node;
    const { $ref, ...rest } = node;
    const name = typeof $ref === 'string' && $ref.startsWith(DEFINED) && nameIn($ref);
    if (name && !within.includes(name))
      return inline({ ...($defs[name] as object), ...rest }, [...within, name]);
    if (name) recursive.add(name);
    return Object.fromEntries(
      Object.entries(node).map(([key, value]) => [key, inline(value, within)]),
    );
  };
  const inlined = inline(root, []) as JsonSchema;
  const kept: JsonSchema = {};
  for (const name of recursive) kept[name] = inline($defs[name], [name]);
  return recursive.size > 0 ? { ...inlined, $defs: kept } : inlined;
}

function nameIn(reference: string): string {
  return splitPointer(reference).slice(1).join('/');
}
