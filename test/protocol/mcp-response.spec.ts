import fc from 'fast-check';
import { McpError, McpResponse } from 'perch-mcp/protocol';

const SEEDED = { seed: 6, numRuns: 200 };
const overWire = (response: McpResponse) => McpResponse.from(JSON.parse(JSON.stringify(response)));
const text = (words: string) => ({ type: 'text', text: words });

const FIELDS = [
  'content',
  'structuredContent',
  'isError',
  'tools',
  'resources',
  'resourceTemplates',
  'contents',
  'prompts',
  'messages',
  'completion',
  'nextCursor',
  '_meta',
  'serverInfo',
];
const pieces = fc.array(
  fc.dictionary(
    fc.constantFrom('type', 'text', 'name', 'content', 'resource', 'inputSchema'),
    fc.oneof(fc.constantFrom('text', 'resource', 'a'), fc.jsonValue({ maxDepth: 1 })),
  ),
);
const results = fc.dictionary(
  fc.oneof(fc.constantFrom(...FIELDS), fc.string()),
  fc.oneof(fc.jsonValue({ maxDepth: 2 }), pieces),
);

test('any result survives a round trip and every reading of it, however malformed', () => {
  fc.assert(
    fc.property(results, (result) => {
      const before = JSON.stringify(result);
      const response = McpResponse.from(result);
      const { content, tools, resources, resourceTemplates, prompts, messages, contents } =
        response;
      const lists = [content, tools, resources, resourceTemplates, prompts, messages, contents];
      expect(lists.flat().every((item) => typeof item === 'object' && item !== null)).toBe(true);
      expect(response.text()).toBe(response.texts()[0]);
      expect(response.kind === 'error').toBe(result.isError === true);
      expect(response.withMeta({ added: 1 }).metadata._meta).toMatchObject({ added: 1 });
      expect(response.tool('a')?.required ?? []).toEqual(expect.any(Array));
      expect(JSON.stringify(overWire(response))).toBe(before);
    }),
    SEEDED,
  );
});

test('text, errors and data come back as they were put in', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), fc.jsonValue(), (words, data) => {
      expect(overWire(McpResponse.text(words))).toMatchObject({ kind: 'text', isError: false });
      expect(overWire(McpResponse.text(words)).text()).toBe(words);
      expect(overWire(McpResponse.error(words))).toMatchObject({ kind: 'error', isError: true });
      expect(overWire(McpResponse.error(words)).text()).toBe(words);
      const json = overWire(McpResponse.json(data));
      expect([json.kind, JSON.stringify(json.json()), json.text()]).toEqual([
        'json',
        JSON.stringify(data),
        JSON.stringify(data),
      ]);
    }),
    SEEDED,
  );
});

test.each([
  ['tools', { tools: [] }],
  ['resources', { resources: [] }],
  ['resources', { resourceTemplates: [] }],
  ['resources', { contents: [] }],
  ['prompts', { prompts: [] }],
  ['prompts', { messages: [] }],
  ['server-info', { capabilities: {}, serverInfo: {} }],
  ['completion', { completion: { values: [] } }],
  ['mixed', { content: [text('a'), { type: 'image' }] }],
  ['empty', {}],
])('the kind %s', (kind, result) => {
  expect(McpResponse.from(result).kind).toBe(kind);
});

test('json() parses text, and says why when it cannot', () => {
  expect(McpResponse.text('{"a":1}').json()).toEqual({ a: 1 });
  expect(() => McpResponse.text('plain').json()).toThrow(McpError);
  expect(() => McpResponse.error('No such order').json()).toThrow(
    'The tool failed: "No such order"',
  );
});

test('mixed content keeps its order, and embedded resources can be read', () => {
  const response = McpResponse.mixed(
    'a',
    McpResponse.image(Uint8Array.of(1), 'image/png'),
    McpResponse.resource('a://1', 'b'),
  );
  expect(response.content.map(({ type }) => type)).toEqual(['text', 'image', 'resource']);
  expect(response.texts()).toEqual(['a', 'b']);
  expect(response.contents).toEqual([{ uri: 'a://1', text: 'b' }]);
});

test.each([
  [undefined, undefined],
  [null, undefined],
  ['', ''],
  ['next', 'next'],
])('the cursor %j is %j', (nextCursor, expected) => {
  expect(McpResponse.from({ tools: [], nextCursor }).nextCursor).toBe(expected);
});

test('metadata joins the origin with what the result says', () => {
  const serverInfo = { name: 'a', version: '1' };
  const _meta = { 'io.modelcontextprotocol/serverInfo': serverInfo };
  const origin = { toolName: 'add', requestId: 1 };
  expect(McpResponse.from({ _meta }, origin).metadata).toEqual({ ...origin, serverInfo, _meta });
});

test.each([
  [
    { properties: { id: { type: 'string' } }, required: ['id'] },
    { id: { type: 'string' } },
    ['id'],
  ],
  [{ properties: null, required: null }, {}, []],
  [undefined, {}, []],
])('a tool with the schema %j has its parts at hand', (inputSchema, properties, required) => {
  const response = McpResponse.from({ tools: [{ name: 'a', inputSchema }] });
  expect(response.tool('a')).toEqual({ name: 'a', inputSchema, properties, required });
  expect(response.tool('b')).toBeUndefined();
});

test('a subclass is built by the same constructors, also from another response', () => {
  class Shout extends McpResponse {
    loud() {
      return this.text()?.toUpperCase();
    }
  }
  expect(Shout.text('a').withMeta({ b: 1 }).loud()).toBe('A');
  const shout = Shout.from(McpResponse.from({ content: [text('c')] }, { toolName: 'd' }));
  expect([shout.loud(), shout.metadata.toolName]).toEqual(['C', 'd']);
  expect(McpResponse.text('a')).not.toBeInstanceOf(Shout);
});
