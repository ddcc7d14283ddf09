import {
  ApiProperty,
  ApiPropertyOptional,
  IntersectionType,
  OmitType,
  PartialType,
  PickType,
} from '@nestjs/swagger';
import { Max } from 'class-validator';
import { Describe } from '../../src/schema/describe.decorator.js';
import { compileInput } from '../../src/schema/input.compiler.js';
import { compileOutput } from '../../src/schema/output.compiler.js';

const compile = (source) => compileInput(source, { strict: false });

enum Color {
  Red = 'red',
  Blue = 'blue',
}
class Tag {
  @ApiProperty({ description: 'Its name', example: 'new' }) name!: string;
}
class Post {
  @ApiProperty({ type: 'integer', minimum: 1 }) @Max(9) id!: number;
  @ApiProperty({ type: () => [Tag] }) tags!: Tag[];
  @ApiPropertyOptional({ enum: Color, isArray: true }) colors?: Color[];
  @ApiPropertyOptional({ enum: Color }) color?: Color;
  @Describe('Ours') @ApiProperty({ description: 'Theirs' }) text!: string;
}

const color = { type: 'string', enum: ['red', 'blue'] };
const name = { type: 'string', description: 'Its name', examples: ['new'] };
const properties = {
  id: { type: 'integer', minimum: 1, maximum: 9 },
  tags: { type: 'array', items: { type: 'object', properties: { name }, required: ['name'] } },
  colors: { type: 'array', items: color },
  color,
  text: { type: 'string', description: 'Ours' },
};

it('derives from @ApiProperty, and checks what it advertises', () => {
  expect(compile(Post).jsonSchema).toEqual({
    type: 'object',
    properties,
    required: ['id', 'tags', 'text'],
  });
  expect(() => compile(Post).read({ id: 0, tags: [{}], colors: ['x'], text: '' })).toThrow(
    /^id: .*; tags\[0\].name: .*; colors\[0\]: /,
  );
});

it("follows Swagger's mapped types", () => {
  expect(compile(PartialType(Post)).jsonSchema).toEqual({ type: 'object', properties });
  const joined = IntersectionType(PickType(OmitType(Post, ['id']), ['text', 'tags']), Tag);
  expect(compile(joined).jsonSchema.properties).toEqual({
    text: properties.text,
    tags: properties.tags,
    name,
  });
});

it('reads what the CLI plugin generates', () => {
  class Generated {
    static _OPENAPI_METADATA_FACTORY() {
      return {
        words: { required: true, type: () => [String], description: 'From a comment' },
        color: { required: false, enum: Color },
        note: { required: true, type: () => String, nullable: true },
      };
    }
  }
  const output = compileOutput(Generated);
  expect(output.jsonSchema).toEqual({
    type: 'object',
    properties: {
      words: { type: 'array', items: { type: 'string' }, description: 'From a comment' },
      color,
      note: { type: 'string' },
    },
    required: ['words'],
  });
  expect(output.write({ words: [], note: null })).toEqual({ words: [] });
});
