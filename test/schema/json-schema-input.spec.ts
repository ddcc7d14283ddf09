import { z } from 'zod';
import { compileInput } from '../../src/schema/input.compiler.js';

const compile = (source) => compileInput(source, { strict: false });
const read = async (source, args) => (await compile(source).read(args)).value;

const zod = z.object({
  size: z.number().int().max(9).default(3),
  mode: z.enum(['a', 'b']).optional(),
  note: z.string().nullable().optional(),
  pet: z
    .discriminatedUnion('kind', [
      z.object({ kind: z.literal('cat'), id: z.number() }),
      z.object({ kind: z.literal('dog'), id: z.string() }),
    ])
    .optional(),
});
const { $schema: _dialect, ...raw } = z.toJSONSchema(zod, { io: 'input', reused: 'ref' });

describe.each([
  ['zod', zod],
  ['2020-12', raw],
  ['draft-07', z.toJSONSchema(zod, { io: 'input', target: 'draft-7' })],
])('a %s schema', (_name, schema) => {
  it.each([
    [{ size: '5', other: 1 }, { size: 5 }],
    [
      { size: null, mode: '', note: null },
      { size: 3, note: null },
    ],
    [{ pet: '{"kind":"cat","id":"1","x":1}' }, { size: 3, pet: { kind: 'cat', id: 1 } }],
    [{ pet: { kind: 'dog', id: '1' } }, { size: 3, pet: { kind: 'dog', id: '1' } }],
  ])('reads %j', async (args, expected) => {
    expect(await read(schema, Object.freeze(args))).toEqual(expected);
  });

  it('names every fault and the allowed values', async () => {
    await expect(read(schema, { size: 10, mode: 'c' })).rejects.toThrow(
      /^size: .*9; mode: .*"a".*"b"/,
    );
  });

  it('converts nothing when strict', () => {
    expect(() => compileInput(schema, { strict: true }).read({ size: '5' })).toThrow(/^size: /);
  });
});

it('gives zod a Date, awaits it, and keeps plain free of its transforms', async () => {
  const schema = z.object({
    at: z.date(),
    name: z.string().transform(async (name) => name.length),
  });
  const args = { at: '2026-01-31T09:30:00Z', name: 'abc' };
  expect(compile(schema).jsonSchema).toEqual({
    type: 'object',
    properties: { at: { type: 'string', format: 'date-time' }, name: { type: 'string' } },
    required: ['at', 'name'],
  });
  expect(await compile(schema).read(args)).toEqual({
    value: { at: new Date(args.at), name: 3 },
    plain: args,
  });
});

it('passes a raw schema on unchanged, compiles equal ones once, and warns of a root union', () => {
  const make = () => ({
    $id: 'urn:example:a',
    type: 'object',
    anyOf: [{ required: ['a'] }, { required: ['b'] }],
  });
  expect(compile(make()).jsonSchema).toEqual(make());
  expect(compile(make())).toBe(compile(make()));
  expect(compile(make()).warnings).toEqual([expect.stringContaining('anyOf at its root')]);
});

it('follows recursion, tuples and explicit word on other members', async () => {
  const schema = {
    type: 'object',
    properties: {
      next: { $ref: '#' },
      pair: { type: 'array', prefixItems: [{ type: 'string' }, { type: 'number' }] },
      shut: { additionalProperties: false },
    },
    additionalProperties: { type: 'boolean' },
  };
  expect(await read(schema, { next: { next: { pair: ['1', '1'], on: 'true' } } })).toEqual({
    next: { next: { pair: ['1', 1], on: true } },
  });
  await expect(read(schema, { shut: { a: 1 } })).rejects.toThrow('shut.a: is not a known property');
});

it.each([
  [{ type: 'object', properties: { a: { $ref: 'urn:example:elsewhere' } } }, /none is fetched/],
  [{ type: 'objekt' }, /is not valid/],
  [{ $schema: 'http://json-schema.org/draft-04/schema#' }, /Use 2020-12 or draft-07/],
  [z.string(), /always an object/],
  [{ '~standard': { vendor: 'other', validate: () => ({}) } }, /cannot describe itself/],
])('refuses a mistaken schema (%#)', (schema, message) => {
  expect(() => compile(schema)).toThrow(message);
});
