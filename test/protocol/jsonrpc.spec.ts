import fc from 'fast-check';
import {
  createErrorResponse,
  createNotification,
  createRequest,
  createResponse,
  ErrorCode,
  internalError,
  invalidParams,
  invalidRequest,
  isErrorResponse,
  isNotification,
  isRequest,
  isResponse,
  methodNotFound,
  parseError,
  parseMessage,
  ProtocolError,
  serializeMessage,
} from 'perch-mcp/protocol';
import { exceedsDepth, toJsonValue } from '../../src/protocol/json.js';

const seeded = { seed: 20260728, numRuns: 300 };
const json = fc.jsonValue({ maxDepth: 3 }).map((value) => JSON.parse(JSON.stringify(value)));
const object = fc.dictionary(fc.string(), json, { maxKeys: 4, noNullPrototype: true });
const id = fc.oneof(fc.string({ unit: 'binary' }), fc.maxSafeInteger());
const message = fc.oneof(
  fc.tuple(id, fc.string(), fc.option(object, { nil: undefined })).map((a) => createRequest(...a)),
  fc.tuple(fc.string(), fc.option(object, { nil: undefined })).map((a) => createNotification(...a)),
  fc.tuple(id, object).map((a) => createResponse(...a)),
  fc.tuple(fc.option(id), fc.integer(), fc.string(), json).map((a) => createErrorResponse(...a)),
);
const kindsOf = (m) =>
  [isRequest, isNotification, isResponse, isErrorResponse].filter((is) => is(m));

function failure(text) {
  try {
    parseMessage(text);
  } catch (error) {
    return error;
  }
}

describe('parsing', () => {
  it('gives back any message from its one-line form', () => {
    fc.assert(
      fc.property(message, (original) => {
        const line = serializeMessage(original);
        expect(line).not.toMatch(/[\r\n]/);
        expect(parseMessage(line)).toEqual(original);
      }),
      seeded,
    );
  });

  it('turns any mix of members into exactly one kind, or a ProtocolError', () => {
    const member = fc.oneof(json, id, object, fc.constant({ code: 1, message: 'm' }));
    const members = { id: member, method: member, params: member, result: member, error: member };
    fc.assert(
      fc.property(fc.record(members, { requiredKeys: [] }), (mix) => {
        const text = JSON.stringify({ jsonrpc: '2.0', ...mix });
        const error = failure(text);
        if (error) expect(error).toMatchObject({ name: 'ProtocolError', code: -32600 });
        else expect(kindsOf(parseMessage(text))).toHaveLength(1);
      }),
      { ...seeded, numRuns: 2000 },
    );
  });

  it('calls any truncated message a parse error', () => {
    fc.assert(
      fc.property(message, fc.nat(), (original, at) => {
        const line = serializeMessage(original);
        const error = failure(line.slice(0, at % line.length));
        expect(error).toBeInstanceOf(ProtocolError);
        expect(error.code).toBe(ErrorCode.PARSE_ERROR);
      }),
      seeded,
    );
  });

  it.each([
    ['[]', /one JSON object/],
    ['{"id":1,"method":"a"}', /"jsonrpc" must be "2.0"/],
    ['{"jsonrpc":"2.0","id":null,"method":"a"}', /"id" must be/],
    ['{"jsonrpc":"2.0","id":9007199254740993,"method":"a"}', /below 2\^53/],
    ['{"jsonrpc":"2.0","id":1,"method":"a","params":[1]}', /"params" must be an object/],
    ['{"jsonrpc":"2.0","id":1}', /exactly one of/],
    ['{"jsonrpc":"2.0","id":1,"error":{"code":"x"}}', /integer "code"/],
  ])('names what is wrong with %s', (text, cause) => {
    expect(() => parseMessage(text)).toThrow(cause);
  });

  it.each(['null', '[]'])('reads a byte-order mark and params of %s as nothing', (params) => {
    const text = `\ufeff{"jsonrpc":"2.0","id":0,"method":"ping","params":${params}}`;
    expect(parseMessage(text)).toStrictEqual(createRequest(0, 'ping'));
  });
});

it('builds the five standard errors', () => {
  const helpers = [parseError, invalidRequest, methodNotFound, invalidParams, internalError];
  expect(helpers.map((help) => help().code)).toEqual([-32700, -32600, -32601, -32602, -32603]);
  expect(createErrorResponse(1, invalidParams('no', { a: 1 }))).toStrictEqual({
    jsonrpc: '2.0',
    id: 1,
    error: { code: -32602, message: 'no', data: { a: 1 } },
  });
});

describe('JSON values', () => {
  it('copies plain data as JSON.stringify would', () => {
    const anything = fc.anything({ withDate: true, withNullPrototype: true });
    fc.assert(
      fc.property(anything, (value) => {
        expect(JSON.stringify(toJsonValue(value))).toBe(JSON.stringify(value));
      }),
      seeded,
    );
  });

  it('keeps bigints, maps and sets, and refuses a cycle', () => {
    const value = { n: 2n ** 64n, m: new Map([['a', new Set([1])]]) };
    expect(toJsonValue(value)).toEqual({ n: '18446744073709551616', m: { a: [1] } });
    expect(() => toJsonValue(Object.assign(value, { value }))).toThrow(/refers to itself/);
  });

  it('measures depth without descending past the limit', () => {
    const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));
    expect([8, 9, 100_000].map((n) => exceedsDepth(nested(n), 8))).toEqual([false, true, true]);
  });
});
