import { validateHeaderName, validateHeaderValue } from 'node:http';
import { isJsonObject, type JsonObject, quote } from '../protocol/json.js';
import { findRevision, SUPPORTED_VERSIONS } from '../protocol/revisions.js';
import type { AnyTransport } from '../transport/transport.js';
import { transportNames } from './connectors/connector.registry.js';

/** The faults of one option. Values are never quoted, since many are secret. */
type Rule = (value: unknown, path: string) => string[];

const must =
  (expected: string, test: (value: unknown) => boolean): Rule =>
  (value, path) =>
    value === undefined || test(value) ? [] : [`"${path}" must be ${expected}`];

const required =
  (rule: Rule): Rule =>
  (value, path) =>
    value === undefined ? [`"${path}" is required`] : rule(value, path);

const shape =
  (rules: Record<string, Rule>, open = false): Rule =>
  (value, path) => {
    if (!isJsonObject(value)) return object(value, path);
    const at = (key: string): string => (path ? `${path}.${key}` : key);
    const unknown = Object.keys(value).filter(
      (key) => !open && value[key] !== undefined && !Object.hasOwn(rules, key),
    );
    return [
      ...Object.entries(rules).flatMap(([key, rule]) => rule(value[key], at(key))),
      ...unknown.map((key) => `${quote(at(key))} is not an option here`),
    ];
  };

const isFunction = (value: unknown): boolean => typeof value === 'function';
const isString = (value: unknown): value is string => typeof value === 'string';
const listOf = (value: unknown, test: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(test);

const object = must('an object', isJsonObject);
const callback = must('a function', isFunction);
const text = must('a string that is not empty', (value) => isString(value) && value !== '');
const texts = must('an array of strings', (value) => listOf(value, isString));
const positive = must('a number above 0', (value) => typeof value === 'number' && value > 0);
const count = must('a whole number above 0', (n) => Number.isInteger(n) && (n as number) > 0);
const url = (...schemes: string[]): Rule =>
  must(
    `a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`,
    (value) => {
      const href = String(value);
      return URL.canParse(href) && schemes.includes(new URL(href).protocol.slice(0, -1));
    },
  );

export function isHeader(name: string, value: unknown): boolean {
  try {
    validateHeaderName(name);
    validateHeaderValue(name, value as string);
    return isString(value);
  } catch {
    return false;
  }
}

export function isTransport(value: unknown): value is AnyTransport {
  return isJsonObject(value) && [value.send, value.receive, value.close].every(isFunction);
}

const backoff = shape({
  initialDelay: positive,
  maxDelay: positive,
  maxAttempts: positive,
  jitter: must('from 0 to 1', (value) => typeof value === 'number' && value >= 0 && value <= 1),
});

const flag = must('true or false', (value) => typeof value === 'boolean');
const telemetry = shape({ arguments: flag, results: flag, redact: callback, maxLength: count });

const COMMON: Record<string, Rule> = {
  transport: required((value, path) =>
    must(
      `a Transport, a function that opens one, or one of ${transportNames().join(', ')}`,
      () => isTransport(value) || isFunction(value) || transportNames().includes(value as string),
    )(value, path),
  ),
  clientInfo: shape({ name: required(text), version: required(text) }, true),
  protocolVersion: must(`one of ${SUPPORTED_VERSIONS.join(', ')}`, (v) => !!findRevision(v)),
  capabilities: object,
  connectTimeout: positive,
  timeout: positive,
  maxTimeout: positive,
  maxMessageSize: count,
  reconnect: (value, path) => (typeof value === 'boolean' ? [] : backoff(value, path)),
  middleware: must('an array of functions', (value) => listOf(value, isFunction)),
  tasks: flag,
  onElicit: callback,
  onSample: callback,
  roots: must(
    'an array of { uri }, or a function',
    (value) =>
      isFunction(value) || listOf(value, (root) => isJsonObject(root) && isString(root.uri)),
  ),
  logger: shape({ warn: required(callback) }, true),
  telemetry: (value, path) => (typeof value === 'boolean' ? [] : telemetry(value, path)),
};

const oauthFields = shape({
  authorize: callback,
  redirectUri: must('a URL', (value) => isString(value) && URL.canParse(value)),
  clientId: text,
  clientSecret: text,
  privateKey: object,
  issuer: url('https', 'http'),
  clientMetadataUrl: url('https'),
  scopes: texts,
  store: shape({ get: required(callback), set: required(callback) }, true),
});

const oauth: Rule = (value, path) => {
  const faults = oauthFields(value, path);
  if (!isJsonObject(value)) return faults;
  const complete = value.authorize
    ? value.redirectUri
    : value.clientId && (value.clientSecret ?? value.privateKey);
  const needs = 'authorize and redirectUri, or else clientId with clientSecret or privateKey';
  return complete ? faults : [...faults, `"${path}" needs ${needs}`];
};

const REMOTE: Record<string, Rule> = {
  headers: must(
    'an object of valid header names and string values',
    (value) => isJsonObject(value) && Object.entries(value).every((entry) => isHeader(...entry)),
  ),
  token: must('one line of text, or a function', (v) => isFunction(v) || isHeader('token', v)),
  oauth,
  sessionId: must('one line of text', (value) => isHeader('session', value)),
  tls: object,
  proxy: url('http', 'https'),
};

const BUILT_IN = new Map<unknown, Record<string, Rule>>([
  ['stdio', { command: required(text), args: texts, env: object, cwd: text }],
  ['websocket', { url: required(url('ws', 'wss', 'http', 'https')), ...REMOTE }],
  [
    'http',
    {
      url: required(url('http', 'https')),
      pool: shape({ size: count, waitTimeout: positive }),
      ...REMOTE,
    },
  ],
]);

/** Throws a `TypeError` that lists every fault. A registered transport checks its own options. */
export function checkConfig(config: unknown): void {
  const { transport, token, oauth: flow } = (config ?? {}) as JsonObject;
  const own = BUILT_IN.get(transport);
  const faults = shape({ ...COMMON, ...own }, !own && isString(transport))({ ...config! }, '');
  if (token && flow) faults.push('"token" and "oauth" exclude each other');
  if (faults.length > 0) throw new TypeError(`Invalid MCP client config: ${faults.join('; ')}.`);
}
