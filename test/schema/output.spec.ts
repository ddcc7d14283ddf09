import { Exclude, Expose, instanceToPlain, Type } from 'class-transformer';
import { IsInt, IsOptional, IsString, Min } from 'class-validator';
import { z } from 'zod';
import { Describe } from '../../src/schema/describe.decorator.js';
import { compileOutput } from '../../src/schema/output.compiler.js';

const write = async (source, value) => compileOutput(source).write(value);
const at = new Date('2026-01-31T09:30:00Z');

class Owner {
  @IsString() name!: string;
}
class Item {
  @IsInt() @Min(1) id!: number;
  @Describe('When') at!: Date;
  @IsOptional() @IsString() note?: string;
  @Type(() => Owner) owners!: Owner[];
}
const zod = z.object({
  id: z.number().int().min(1),
  at: z.date(),
  note: z.string().optional(),
  owners: z.array(z.object({ name: z.string() })),
});
const raw = {
  type: 'object',
  properties: {
    id: { type: 'integer', minimum: 1 },
    at: { type: 'string', format: 'date-time' },
    note: { type: 'string' },
    owners: { type: 'array', items: { $ref: '#/$defs/owner' } },
  },
  required: ['id'],
  $defs: { owner: { type: 'object', properties: { name: { type: 'string' } } } },
};

describe.each([
  ['DTO', Item],
  ['zod', zod],
  ['raw', raw],
])('a %s output', (_name, source) => {
  const item = { id: 1, at, note: null, secret: 's', owners: [{ name: 'ann', hash: 'h' }] };
  const sent = { id: 1, at: at.toISOString(), owners: [{ name: 'ann' }] };

  it('sends declared fields only, as JSON', async () => {
    expect(await write(source, item)).toStrictEqual(sent);
    expect(await write(source, JSON.parse(JSON.stringify(item)))).toStrictEqual(sent);
  });

  it("obeys an entity's @Exclude and getters, and ignores its undeclared cycles", async () => {
    class Entity {
      @Exclude() note = 'private';
      at = at;
      owners = [{ name: 'ann', item: this }];
      get id() {
        return 1;
      }
    }
    expect(await write(source, new Entity())).toStrictEqual(sent);
  });

  it.each(['1', 0, null, undefined])('refuses the id %j', async (id) => {
    await expect(write(source, { ...item, id })).rejects.toThrow(/^id: /);
  });
});

it('sends the same for an instance and for what a serializer made of it', async () => {
  class Money {
    toJSON() {
      return '1.50';
    }
  }
  class Account {
    @Expose({ name: 'account_id' }) id: number = 1;
    @Exclude() @IsString() password = 'p';
    @Expose({ groups: ['admin'] }) role: string = 'r';
    @IsOptional() price?: Money;
    @Expose() get label(): string {
      return `#${this.id}`;
    }
  }
  const sent = { account_id: 1, label: '#1' };
  expect(await write(Account, new Account())).toStrictEqual(sent);
  expect(await write(Account, instanceToPlain(new Account()))).toStrictEqual(sent);
  expect(await write(Account, { id: 1, password: 'p', price: new Money() })).toStrictEqual({
    account_id: 1,
    price: '1.50',
  });
  expect(await write({}, [new Account()])).toStrictEqual([{ id: 1 }]);
});

it('allows a root that is no object', async () => {
  expect(compileOutput([Owner]).jsonSchema).toMatchObject({
    type: 'array',
    items: { required: ['name'] },
  });
  expect(await write([Owner], [{ name: 'ann', hash: 'h' }])).toEqual([{ name: 'ann' }]);
  expect(await write(z.number(), 4)).toBe(4);
});

it('keeps other members where the schema allows them in so many words', async () => {
  expect(await write(z.looseObject({ a: z.number() }), { a: 1, at })).toEqual({
    a: 1,
    at: at.toISOString(),
  });
});

it('refuses a value that holds itself, and a class that declares nothing', async () => {
  class Link {
    @Type(() => Link) next?: Link;
  }
  class Empty {}
  const link = new Link();
  link.next = link;
  await expect(write(Link, link)).rejects.toThrow(/refers to itself/);
  expect(() => compileOutput(Empty)).toThrow(/Empty declares no property/);
});
