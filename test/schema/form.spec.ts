import { findRevision } from '../../src/protocol/revisions.js';
import { toFormSchema } from '../../src/schema/form.schema.js';

const field = (property, version) =>
  (
    toFormSchema({ type: 'object', properties: { f: property } }, findRevision(version)!)
      .properties as any
  ).f;
const options = [{ const: 'r', title: 'Red' }];
const legacy = { type: 'string', enum: ['r'], enumNames: ['Red'] };

describe.each(['2025-11-25', '2026-07-28'])('a form of %s', (version) => {
  it.each([
    {
      type: 'string',
      title: 'T',
      description: 'D',
      format: 'email',
      minLength: 1,
      default: 'a@example.com',
    },
    { type: 'integer', minimum: 0, maximum: 9, default: 3 },
    { type: 'string', enum: ['r'], default: 'r' },
    { type: 'string', oneOf: options },
    legacy,
    { type: 'array', minItems: 1, items: { type: 'string', enum: ['r'] }, default: ['r'] },
    { type: 'array', items: { anyOf: options } },
  ])('keeps %j', (property) => {
    expect(field(property, version)).toEqual(property);
  });
});

it.each([
  [
    { type: 'string', format: 'uuid', pattern: 'a', default: 'a', examples: ['a'] },
    { type: 'string' },
  ],
  [
    { type: 'boolean', default: true },
    { type: 'boolean', default: true },
  ],
  [{ type: 'string', oneOf: options }, legacy],
  [
    { type: 'integer', exclusiveMinimum: 0 },
    { type: 'integer', minimum: 1 },
  ],
  [
    { anyOf: [{ type: 'number' }, { type: 'null' }], title: 'T' },
    { type: 'number', title: 'T' },
  ],
])('fits %j to 2025-06-18', (property, expected) => {
  expect(field(property, '2025-06-18')).toEqual(expected);
});

it.each([
  [{ type: 'object' }, '2026-07-28', /"f".*flatten/],
  [{ type: 'array', items: { type: 'string' } }, '2026-07-28', /Give its items an enum/],
  [{ type: 'array', items: { enum: ['r'] } }, '2025-06-18', /no multiple choice/],
])('refuses %j', (property, version, message) => {
  expect(() => field(property, version)).toThrow(message);
});
