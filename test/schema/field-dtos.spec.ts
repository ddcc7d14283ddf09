// Schemas as existing applications have them: each must work, or say at boot why it will not.
import { Injectable, ValidationPipe } from '@nestjs/common';
import { Transform } from 'class-transformer';
import {
  IsBoolean,
  IsDate,
  IsDateString,
  IsEmail,
  IsEnum,
  IsOptional,
  IsString,
  Length,
  Matches,
  ValidateNested,
} from 'class-validator';
import { Args, Describe, Resource, Tool } from 'perch-mcp';
import { z } from 'zod';
import { compileInput } from '../../src/schema/input.compiler.js';
import { compileOutput } from '../../src/schema/output.compiler.js';
import { startApp } from '../support/app.js';
import { inMemory } from '../support/peer.js';

const input = (source) => compileInput(source, { strict: false });
const valueOf = async (source, args) => (await input(source).read(args)).value;

enum Tier {
  Free = 'free',
  Pro = 'pro',
}

test.each([{}, { transform: true, whitelist: true }])(
  'a ValidationPipe with %j keeps dates, defaults and nested objects that have no @Type',
  async (options) => {
    class Address {
      @Transform(({ value }) => `${value}!`) @IsString() city!: string;
    }
    class Visit {
      @IsDate() at!: Date;
      @Describe({ schema: { default: 'am' } }) @IsString() slot!: string;
      @ValidateNested() address!: Address;
    }
    @Injectable()
    class Visits {
      @Tool() book(@Args() { at, slot, address }: Visit) {
        return `${at.getTime()} ${slot} ${address.city}`;
      }
    }
    const configure = (app) => app.useGlobalPipes(new ValidationPipe(options));
    const peer = await inMemory(await startApp({ configure, providers: [Visits] }));
    expect(await peer.text('book', { at: '1970-01-01T00:00:01Z', address: { city: 'Oslo' } })).toBe(
      '1000 am Oslo!',
    );
  },
);

test('transforms that parse text in other spellings get the value that is shown', async () => {
  class Query {
    @Transform(({ value }) => value === '1') @IsBoolean() digit!: boolean;
    @Transform(({ value }) => value === 'true') untyped!: unknown;
    @Transform(({ value }) => (typeof value === 'string' ? value.split('|') : []))
    @IsString({ each: true })
    piped!: string[];
    @Transform(({ value }) => value.split(',').filter((tier) => ['free', 'pro'].includes(tier)))
    @IsEnum(Tier, { each: true })
    tiers!: Tier[];
  }
  const args = { digit: true, untyped: true, piped: ['a,b', 'c'], tiers: ['pro'] };
  expect([await valueOf(Query, args), input(Query).warnings]).toEqual([args, []]);
});

test('a transform that loses what is shown, and a type that is not known, are warned of', () => {
  class Org {
    @IsString() name!: string;
  }
  class Member {
    @Transform(({ value }) => Tier[value]) @IsEnum(Tier) tier!: Tier;
    @IsOptional() @Describe('Its owner') org!: Org | string;
  }
  expect(input(Member).warnings).toEqual([
    expect.stringMatching(/^Member.tier has a @Transform/),
    expect.stringMatching(/^Member.org has a type/),
  ]);
  expect(compileOutput(Member).warnings).toEqual([expect.stringMatching(/^Member.org has a type/)]);
});

test('a day is shown as a day, and an address that came in can go out', async () => {
  class Contact {
    @IsDateString() @Matches(/^\d{4}-\d\d-\d\d$/) born!: string;
    @IsDateString() @Length(7, 7) since!: string;
    @IsEmail() mail!: string;
  }
  const { born, since } = input(Contact).jsonSchema.properties as any;
  expect([born.format, since.format]).toEqual(['date', undefined]);
  const contact = { born: '2000-01-31', since: '2020-01', mail: 'jörg@example.com' };
  expect(await compileOutput(Contact).write(await valueOf(Contact, contact))).toEqual(contact);
});

test.each([
  [{ id: z.string() }, /Wrap it in z.object/],
  [{ type: z.string() }, /Wrap it in z.object/],
  [{ id: { type: 'string' } }, /Wrap it in z.object/],
  [z.object({ id: z.bigint() }), /cannot carry a z.bigint/],
  [z.object({ ids: z.set(z.string()) }), /cannot carry a z.set/],
])('source %# can never work, and is refused for arguments and results', (source, mend) => {
  expect(() => input(source)).toThrow(mend);
  expect(() => compileOutput(source as any)).toThrow(mend);
});

test('zod schemas that have an id are written in place, but for recursion', async () => {
  const Tag = z.object({ label: z.string() }).meta({ id: 'Tag' });
  const Node = z
    .object({
      tag: Tag,
      get children() {
        return z.array(Node);
      },
    })
    .meta({ id: 'Node' });
  const flat = input(z.object({ tag: Tag }).meta({ id: 'Root' })).jsonSchema;
  expect([JSON.stringify(flat).includes('$ref'), (flat.properties as any).tag.required]).toEqual([
    false,
    ['label'],
  ]);

  const Tree = z.object({ root: Node });
  expect(Object.keys(input(Tree).jsonSchema.$defs)).toEqual(['Node']);
  const leaf = { tag: { label: 'a' }, children: [] };
  const sent = { root: { ...leaf, children: [{ ...leaf, children: JSON.stringify([leaf]) }] } };
  expect(((await valueOf(Tree, sent)) as any).root.children[0].children).toEqual([leaf]);
});

test('a list in a template must be exploded', async () => {
  @Injectable()
  class Posts {
    @Resource({ uri: 'posts://all{?tags}' }) posts(@Args('tags') _tags: string[]) {}
  }
  await expect(startApp({ providers: [Posts] })).rejects.toThrow('Write it as tags*');
});

test('an option of the wrong type stops the boot, and an unknown one is warned of', async () => {
  await expect(startApp({ options: { http: 'false' as any } })).rejects.toThrow(
    '"http" must be of type boolean',
  );
  expect((await startApp({ options: { oauth: {} } as any })).logs.join()).toContain(
    '"oauth" is no option',
  );
});

test('what only looks impossible is compiled and read', async () => {
  const id = z.preprocess((text) => BigInt(text as string), z.bigint());
  const source = z.object({ id, either: z.union([z.string(), z.bigint()]) });
  expect((await input(source).read({ id: '7', either: 'a' })).value).toEqual({
    id: 7n,
    either: 'a',
  });
  class Labels {
    @Describe({ schema: { type: 'object', propertyNames: { pattern: '^[a-z]+$' } } })
    labels!: object;
  }
  expect(() => input(Labels).read({ labels: { A: 1 } })).toThrow('labels');
});
