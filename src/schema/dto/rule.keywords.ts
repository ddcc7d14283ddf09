// What each class-validator decorator means in JSON Schema.
import type { JsonSchema } from '../../protocol/json.js';
import { typesOf } from '../conversion.js';
import type { Direction } from '../schema.types.js';
import type { Rule } from './validator.metadata.js';

type Translate = (...constraints: never[]) => JsonSchema;

const text = (keywords?: JsonSchema): JsonSchema => ({ type: 'string', ...keywords });
const number = (keywords?: JsonSchema): JsonSchema => ({ type: 'number', ...keywords });
const array = (keywords?: JsonSchema): JsonSchema => ({ type: 'array', ...keywords });
const escape = (literal: string): string => literal.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/** Rules that pass strings only, and that no keyword expresses. */
const TEXT_RULES =
  `isString isAlpha isAlphanumeric isAscii isBase32 isBase58 isBase64 isBIC isBooleanString
  isBtcAddress isByteLength isCreditCard isCurrency isDataURI isDecimal isEAN isEthereumAddress
  IsFirebasePushId isFullWidth isHalfWidth isHash isHexadecimal isHexColor isHSL isIBAN isIdentityCard
  isIsbn isIsin isISO31661Alpha2 isISO31661Alpha3 isISO31661Numeric isISO4217CurrencyCode isISO6391
  isISRC isISSN isJson isJwt isLatLong isLocale isLowercase isMacAddress isMagnetURI isMilitaryTime
  isMimeType isMobilePhone isMultibyte isNumberString isOctal isPassportNumber isPhoneNumber isPort
  isPostalCode isRgbColor isSemVer isStrongPassword isSurrogatePair isTaxId isTimeZone isUppercase
  isVariableWidth notContains`.split(/\s+/);

/** `date` is not a JSON type: it stands for a `Date` until the shape is made. */
const TRANSLATIONS: Record<string, Translate> = {
  ...Object.fromEntries(TEXT_RULES.map((name) => [name, () => text()])),
  isEmail: () => text({ format: 'email' }),
  isUuid: () => text({ format: 'uuid' }),
  isUrl: () => text({ format: 'uri' }),
  isFqdn: () => text({ format: 'hostname' }),
  isIp: (version?: string) => text(version ? { format: `ipv${version}` } : {}),
  isRFC3339: () => text({ format: 'date-time' }),
  isIso8601: () => text({ format: 'date-time' }),
  isDateString: () => text({ format: 'date-time' }),
  isMongoId: () => text({ pattern: '^[0-9a-fA-F]{24}$' }),
  minLength: (minLength: number) => text({ minLength }),
  maxLength: (maxLength: number) => text({ maxLength }),
  isLength: (minLength: number, maxLength?: number) => text({ minLength, maxLength }),
  contains: (seed: string) => text({ pattern: escape(seed) }),
  matches: (pattern: RegExp | string, flags?: string) =>
    text({ pattern: portablePattern(pattern, flags) }),
  isNumber: () => number(),
  isInt: () => ({ type: 'integer' }),
  min: (minimum: number) => number({ minimum }),
  max: (maximum: number) => number({ maximum }),
  isPositive: () => number({ exclusiveMinimum: 0 }),
  isNegative: () => number({ exclusiveMaximum: 0 }),
  isDivisibleBy: (divisor: number) =>
    number(Number.isInteger(divisor) ? { multipleOf: divisor } : {}),
  isLatitude: () => ({ minimum: -90, maximum: 90 }),
  isLongitude: () => ({ minimum: -180, maximum: 180 }),
  isBoolean: () => ({ type: 'boolean' }),
  isDate: () => ({ type: 'date' }),
  minDate: () => ({ type: 'date' }),
  maxDate: () => ({ type: 'date' }),
  isObject: () => ({ type: 'object' }),
  isNotEmptyObject: () => ({ type: 'object', minProperties: 1 }),
  isArray: () => array(),
  arrayContains: () => array(),
  arrayNotContains: () => array(),
  arrayNotEmpty: () => array({ minItems: 1 }),
  arrayMinSize: (minItems: number) => array({ minItems }),
  arrayMaxSize: (maxItems: number) => array({ maxItems }),
  arrayUnique: () => array({ uniqueItems: true }),
  isEnum: (entity: object) => choice(enumValues(entity)),
  isIn: (values: unknown[]) => choice(values),
  equals: (value: unknown) => choice([value]),
  isNotIn: (values: unknown[]) => (values.length > 0 ? { not: { enum: values } } : {}),
  notEquals: (value: unknown) => (value === undefined ? {} : { not: { enum: [value] } }),
  isNotEmpty: () => ({ minLength: 1 }),
  isDefined: () => ({}),
};

/** These pass more than their format does (`jörg@…`, `example.com`, `2026-01-31`), so a result cannot promise it. */
const LOOSE_FORMATS = new Set<unknown>(['isEmail', 'isUrl', 'isIso8601', 'isDateString']);
const UNMERGEABLE = new Set(['pattern', 'multipleOf']);
const LOWER_BOUNDS = new Set(['minimum', 'minLength', 'minItems']);
const UPPER_BOUNDS = new Set(['maximum', 'maxLength', 'maxItems']);

/** Whether the rule is one of class-validator's own, which take any value and have no effects. */
export function isBuiltIn({ name }: Rule): boolean {
  return name !== undefined && Object.hasOwn(TRANSLATIONS, name);
}

/** The keywords that say what all of the rules ask. */
export function keywordsOf(rules: readonly Rule[], direction: Direction): JsonSchema {
  const merged: JsonSchema = {};
  for (const rule of rules.filter(isBuiltIn)) {
    const constraints = (rule.constraints ?? []) as never[];
    // A user's rule may borrow a name and take other arguments.
    if (/^(isEnum|isIn|isNotIn|contains|matches)$/.test(rule.name as string) && !constraints[0])
      continue;
    const keywords = TRANSLATIONS[rule.name as string]?.(...constraints) ?? {};
    if (direction === 'output' && LOOSE_FORMATS.has(rule.name)) delete keywords.format;
    for (const [name, value] of Object.entries(keywords)) {
      if (value === undefined || (rule.validateIf && name !== 'type')) continue;
      if (!(name in merged)) merged[name] = value;
      else if (!UNMERGEABLE.has(name)) merged[name] = tighter(name, merged[name], value);
      else if (merged[name] !== value)
        merged.allOf = [merged.allOf ?? [], { [name]: value }].flat();
    }
  }
  if (merged.format === 'date-time' && !allowsText(merged, '2026-01-31T09:30:00Z')) {
    if (allowsText(merged, '2026-01-31')) merged.format = 'date';
    else delete merged.format;
  }
  return merged;
}

function allowsText({ pattern = '', maxLength = Infinity }: JsonSchema, text: string): boolean {
  return text.length <= (maxLength as number) && new RegExp(pattern as string, 'u').test(text);
}

function tighter(name: string, a: unknown, b: unknown): unknown {
  if (LOWER_BOUNDS.has(name)) return Math.max(a as number, b as number);
  if (UPPER_BOUNDS.has(name)) return Math.min(a as number, b as number);
  if (name === 'enum') return (a as unknown[]).filter((value) => (b as unknown[]).includes(value));
  if (name === 'not')
    return { enum: [...new Set([a, b].flatMap((not) => (not as JsonSchema).enum))] };
  return name === 'type' && b === 'integer' ? b : a;
}

/** The values of an enum or a list, without the names that a numeric enum maps back to. */
export function enumValues(entity: object): unknown[] {
  if (Array.isArray(entity)) return entity;
  const members = entity as Record<string, unknown>;
  const isReverse = (key: string, value: unknown): boolean =>
    typeof value === 'string' &&
    typeof members[value] === 'number' &&
    String(members[value]) === key;
  return Object.entries(members).flatMap(([key, value]) => (isReverse(key, value) ? [] : [value]));
}

export function choice(values: readonly unknown[]): JsonSchema {
  const allowed = [...new Set(values)].filter((value) => value !== undefined);
  const types = typesOf(allowed);
  return { type: types.length > 1 ? types : types[0], enum: allowed };
}

/** JSON Schema patterns have no flags and are read as Unicode. Others are enforced but not shown. */
function portablePattern(pattern: RegExp | string, flags = ''): string | undefined {
  const expression = typeof pattern === 'string' ? new RegExp(pattern, flags) : pattern;
  if (/[imsy]/.test(expression.flags)) return undefined;
  try {
    return new RegExp(expression.source, 'u').source;
  } catch {
    return undefined;
  }
}
