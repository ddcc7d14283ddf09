import { exceedsDepth, isJsonObject, type JsonObject } from '../protocol/json.js';

const DECIMAL = /^-?(\d+)(?:\.(\d+))?(?:[eE][+-]?\d+)?$/;
/** JSON inside a string has not been through the server's own depth limit. */
const MAX_EMBEDDED_DEPTH = 64;

/** Whether a value is of a JSON Schema `type`. */
export function hasType(value: unknown, type: unknown): boolean {
  switch (type) {
    case 'string':
      return typeof value === 'string';
    case 'number':
      return Number.isFinite(value);
    case 'integer':
      return Number.isInteger(value);
    case 'boolean':
      return typeof value === 'boolean';
    case 'array':
      return Array.isArray(value);
    case 'object':
      return isJsonObject(value);
    default:
      return type === 'null' && value === null;
  }
}

/** The JSON Schema types of some values, such as those of an enum. */
export function typesOf(values: readonly unknown[]): string[] {
  const all = ['string', 'integer', 'number', 'boolean', 'array', 'object', 'null'];
  const types = new Set(values.flatMap((value) => all.find((type) => hasType(value, type)) ?? []));
  if (types.has('number')) types.delete('integer');
  return [...types];
}

/** What a string stands for as one of `types`, or the string itself if anything would be lost. */
export function convertText(text: string, types: readonly unknown[]): unknown {
  if (types.includes('string')) return text;
  const value = parseText(text.trim());
  return types.some((type) => hasType(value, type)) ? value : text;
}

function parseText(text: string): unknown {
  if (/^(true|false)$/i.test(text)) return text.length === 4;
  if (DECIMAL.test(text)) {
    const number = Number(text);
    const exact = significantDigits(String(number)) === significantDigits(text);
    return exact ? number : undefined;
  }
  if (text[0] !== '[' && text[0] !== '{') return undefined;
  try {
    const value: unknown = JSON.parse(text);
    return exceedsDepth(value, MAX_EMBEDDED_DEPTH) || losesDigits(value) ? undefined : value;
  } catch {
    return undefined;
  }
}

/** Past 2^53, an id has become another id. */
function losesDigits(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  return typeof value === 'object' && value !== null && Object.values(value).some(losesDigits);
}

function significantDigits(decimal: string): string {
  const [, whole = '', fraction = ''] = DECIMAL.exec(decimal) ?? [];
  return /[1-9](?:\d*[1-9])?/.exec(whole + fraction)?.[0] ?? '';
}

/** Keys that lead to a prototype when a careless merge follows them. */
export function isUnsafeKey(key: string): boolean {
  return key === '__proto__' || key === 'constructor';
}

/** A deep copy of free-form JSON, without unsafe keys. */
export function copyJson(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyJson);
  if (!isJsonObject(value)) return value;
  const copy: JsonObject = {};
  for (const key of Object.keys(value)) if (!isUnsafeKey(key)) copy[key] = copyJson(value[key]);
  return copy;
}

export function isDate(value: unknown): value is Date {
  return Object.prototype.toString.call(value) === '[object Date]';
}
