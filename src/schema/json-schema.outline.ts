import { isJsonObject, type JsonObject, type JsonSchema } from '../protocol/json.js';
import { hasType, typesOf } from './conversion.js';

import { splitPointer } from './json-schema.validator.js';
import { hasFormat } from './keyword.checker.js';

/** Marks, in a private copy of a Standard Schema's JSON Schema, where it wants a real `Date`. */
export const NATIVE_DATE = 'x-native-date';

/** How many ways through the unions at one place are remembered. */
const MAX_NARROWINGS = 256;

const objects = (list: unknown): JsonSchema[] => [list].flat().filter(isJsonObject);
const mapOf = (value: unknown): JsonObject => (isJsonObject(value) ? value : {});
const choicesOf = (node: JsonSchema): unknown[] | undefined =>
  'const' in node ? [node.const] : (node.enum as unknown[] | undefined);

/**
 * What a JSON Schema says of one place in a value, gathered across `$ref`, `allOf` and unions. It
 * tells how to convert and what is declared. It never decides what is valid.
 */
export class Outline {
  /** The types named here. Empty when any is allowed. */
  readonly types: readonly unknown[];
  readonly required: ReadonlySet<unknown>;
  /** Whether undeclared members are kept: the schema lists none, or allows others explicitly. */
  readonly open: boolean;
  /** Whether undeclared members are explicitly forbidden. */
  readonly closed: boolean;
  readonly nativeDate: boolean;
  readonly default: unknown;
  readonly names: ReadonlySet<string>;

  private readonly nodes: JsonSchema[];
  private readonly branches: JsonSchema[];
  private readonly patterns: [RegExp, unknown][];
  private readonly tupleLength: number;
  private readonly children = new Map<string, Outline>();
  private readonly narrowings = new Map<string, Outline>();
  private readonly branchOutlines = new Map<JsonSchema, Outline>();
  private emptyText?: boolean;

  constructor(
    private readonly root: JsonSchema,
    private readonly sources: readonly JsonSchema[] = [root],
    ruledOut: ReadonlySet<JsonSchema> = new Set(),
  ) {
    const gathered = new Set(sources);
    for (const node of gathered) {
      const { $ref, allOf, anyOf, oneOf, dependentSchemas, dependencies } = node;
      const dependent = Object.values({ ...mapOf(dependentSchemas), ...mapOf(dependencies) });
      const parts = [resolve(root, $ref), allOf, anyOf, oneOf, node.then, node.else, dependent];
      for (const part of parts.flatMap(objects)) if (!ruledOut.has(part)) gathered.add(part);
    }
    const nodes = (this.nodes = [...gathered]);
    const others = nodes.flatMap((node) => [node.additionalProperties, node.unevaluatedProperties]);
    this.branches = nodes.flatMap((node) => [node.anyOf, node.oneOf].flatMap(objects));
    this.types = nodes.flatMap((node) =>
      [node.type ?? typesOf(choicesOf(node) ?? []), node.nullable ? 'null' : []].flat(),
    );
    this.required = new Set(nodes.flatMap((node) => node.required ?? []));
    this.names = new Set(
      nodes.flatMap((node) => [
        ...Object.keys(mapOf(node.properties)),
        ...[node.required ?? []].flat().map(String),
      ]),
    );
    this.patterns = nodes.flatMap((node) =>
      Object.entries(mapOf(node.patternProperties)).map(([source, schema]): [RegExp, unknown] => [
        new RegExp(source, 'u'),
        schema,
      ]),
    );
    this.closed = others.includes(false);
    this.open = others.some(Boolean) || (!this.closed && !nodes.some((node) => node.properties));
    this.nativeDate = nodes.some((node) => node[NATIVE_DATE]);
    this.default = nodes.find((node) => 'default' in node)?.default;
    this.tupleLength = Math.max(0, ...nodes.map((node) => tupleOf(node).length));
  }

  allows(type: string): boolean {
    return this.types.length === 0 || this.types.includes(type);
  }

  get allowsEmptyText(): boolean {
    this.emptyText ??=
      this.allows('string') &&
      (this.types.length === 0 ||
        this.nodes.some((node) => {
          const choices = choicesOf(node);
          if (choices) return choices.includes('');
          if (![node.type].flat().includes('string')) return false;
          const { minLength, format, pattern } = node;
          if (minLength || !hasFormat('', String(format))) return false;
          return typeof pattern !== 'string' || new RegExp(pattern).test('');
        }));
    return this.emptyText;
  }

  /** The outline without the union branches that an object's type or tags rule out. */
  narrow(value: JsonObject): Outline {
    if (this.branches.length === 0) return this;
    const fits = this.branches.map((branch) =>
      remember(this.branchOutlines, branch, () => new Outline(this.root, [branch])).mayHold(value),
    );
    if (!fits.includes(true) || !fits.includes(false)) return this;
    if (this.narrowings.size >= MAX_NARROWINGS) this.narrowings.clear();
    return remember(this.narrowings, fits.join(), () => {
      const ruledOut = new Set(this.branches.filter((_, index) => !fits[index]));
      return new Outline(this.root, this.sources, ruledOut);
    });
  }

  /** The outline of a member, or nothing if it is not declared. */
  member(key: string): Outline | undefined {
    if (this.names.has(key)) {
      return this.child(`.${key}`, (node) => {
        const properties = mapOf(node.properties);
        return Object.hasOwn(properties, key) ? properties[key] : node.additionalProperties;
      });
    }
    const index = this.patterns.findIndex(([pattern]) => pattern.test(key));
    if (index >= 0) return this.child(`/${index}`, () => this.patterns[index]?.[1]);
    if (!this.open) return undefined;
    return this.child('*', (node) => node.additionalProperties ?? node.unevaluatedProperties);
  }

  item(index: number): Outline {
    const place = Math.min(index, this.tupleLength);
    return this.child(
      `[${place}`,
      (node) =>
        tupleOf(node)[place] ?? (Array.isArray(node.items) ? node.additionalItems : node.items),
    );
  }

  /** Whether an object has the type, the required members and the tags that are asked for here. */
  mayHold(value: JsonObject): boolean {
    if (this.types.length > 0 && !this.types.some((type) => hasType(value, type))) return false;
    if (this.branches.length > 0) return true;
    return [...this.names].every((name) => {
      if (value[name] === undefined) return !this.required.has(name);
      const tags = this.member(name)?.nodes.map(choicesOf) ?? [];
      const [choices] = tags;
      if (tags.length !== 1 || !choices || typeof value[name] === 'object') return true;
      return choices.some((choice) => String(choice) === String(value[name]));
    });
  }

  private child(key: string, pick: (node: JsonSchema) => unknown): Outline {
    return remember(this.children, key, () => {
      const sources = this.nodes.map(pick).filter(isJsonObject);
      // A recursive schema comes back to the same places, so their number stays bounded.
      const places = remember(PLACES, this.root, () => new Map<JsonSchema | undefined, Outline>());
      const make = (): Outline => new Outline(this.root, sources);
      return sources.length > 1 ? make() : remember(places, sources[0], make);
    });
  }
}

const PLACES = new WeakMap<JsonSchema, Map<JsonSchema | undefined, Outline>>();

function remember<K, V>(
  table: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  make: () => V,
): V {
  let value = table.get(key);
  if (value === undefined) table.set(key, (value = make()));
  return value;
}

function tupleOf({ prefixItems, items }: JsonSchema): unknown[] {
  return [prefixItems, items].find(Array.isArray) ?? [];
}

function resolve(root: JsonSchema, ref: unknown): unknown {
  if (typeof ref !== 'string') return undefined;
  const [base = '', fragment = ''] = ref.split('#');
  const document = base
    ? search(
        root,
        (node) => typeof node.$id === 'string' && node.$id.replace(/#$/, '').endsWith(base),
      )
    : root;
  if (fragment && !fragment.startsWith('/')) {
    return search(document, (node) => node.$anchor === fragment || node.$id === `#${fragment}`);
  }
  const step = (node: unknown, key: string): unknown => (node as JsonObject | undefined)?.[key];
  return splitPointer(decodeURIComponent(fragment)).reduce(step, document);
}

function search(node: unknown, wanted: (node: JsonSchema) => boolean): unknown {
  if (typeof node !== 'object' || node === null) return undefined;
  if (isJsonObject(node) && wanted(node)) return node;
  return Object.values(node)
    .map((child) => search(child, wanted))
    .find(Boolean);
}
