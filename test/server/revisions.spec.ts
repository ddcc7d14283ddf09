import { Injectable } from '@nestjs/common';
import { IsInt } from 'class-validator';
import { McpResponse, Tool } from 'perch-mcp';
import { startApp } from '../support/app.js';
import { CONNECT, HANDSHAKE, inMemory, meta, overHttp, STATELESS } from '../support/peer.js';
import { Desk } from './desk.fixture.js';

class Row {
  @IsInt() id!: number;
}

const icons = [{ src: 'https://example.com/a.png' }];
const extensions = { 'com.example/fast': { level: 1 } };

@Injectable()
class Rich {
  @Tool({
    title: 'Rows',
    icons,
    _meta: { a: 1 },
    annotations: { readOnlyHint: true },
    output: [Row],
  })
  rows() {
    return [{ id: 1 }];
  }

  @Tool()
  media() {
    return McpResponse.mixed(
      McpResponse.audio('aGk=', 'audio/wav'),
      McpResponse.link('a://b', { name: 'B' }),
    );
  }

  @Tool({ description: 'Old', deprecated: 'use rows.' })
  old() {}
}

let app;
beforeAll(async () => {
  app = await startApp({ providers: [Rich, Desk], options: { title: 'Test', icons, extensions } });
});

const all = ['_meta', 'annotations', 'icons', 'inputSchema', 'name', 'outputSchema', 'title'];
it.each([
  [STATELESS, all, ['audio', 'resource_link'], [{ id: 1 }]],
  [HANDSHAKE, all, ['audio', 'resource_link'], { result: [{ id: 1 }] }],
  [
    '2025-06-18',
    all.filter((key) => key !== 'icons'),
    ['audio', 'resource_link'],
    { result: [{ id: 1 }] },
  ],
  ['2025-03-26', ['annotations', 'inputSchema', 'name'], ['audio', 'text'], undefined],
  ['2024-11-05', ['inputSchema', 'name'], ['resource', 'text'], undefined],
])('shows a client of %s only what that defines', async (version, fields, blocks, structured) => {
  const peer = await overHttp(app, { version });
  const { result } = await peer.request('tools/list');
  expect(Object.keys(result.tools[0]).sort()).toEqual(fields);
  expect('resultType' in result).toBe(version === STATELESS);
  expect((await peer.call('media')).content.map(({ type }) => type)).toEqual(blocks);
  expect((await peer.call('rows')).structuredContent).toEqual(structured);
  expect(result.tools[0].outputSchema?.type).toBe(
    structured && (Array.isArray(structured) ? 'array' : 'object'),
  );
});

it.each([
  ['2024-11-05', '2024-11-05', ['name', 'version']],
  ['2025-06-18', '2025-06-18', ['name', 'version', 'title']],
  ['1999-01-01', HANDSHAKE, ['name', 'version', 'title', 'icons']],
])('answers a handshake for %s with %s', async (version, agreed, fields) => {
  const { result } = (await inMemory(app, { version })).initialized;
  expect([result.protocolVersion, Object.keys(result.serverInfo)]).toEqual([agreed, fields]);
  expect('completions' in result.capabilities).toBe(agreed !== '2024-11-05');
  expect(result.capabilities.extensions).toBeUndefined();
});

it('advertises extensions to clients that know of them', async () => {
  const discovered = await (await inMemory(app)).request('server/discover');
  const { initialized } = await inMemory(app, {
    version: HANDSHAKE,
    capabilities: { extensions: {} },
  });
  for (const { result } of [discovered, initialized])
    expect(result.capabilities.extensions).toMatchObject(extensions);
});

it('serves stateless requests on a connection that has shaken hands', async () => {
  const peer = await inMemory(app, { version: '2024-11-05' });
  expect((await peer.call('rows', {}, { _meta: meta() })).resultType).toBe('complete');
  const future = { ...meta(), 'io.modelcontextprotocol/protocolVersion': '2099-01-01' };
  expect(await peer.call('rows', {}, { _meta: future })).toMatchObject({
    code: -32022,
    data: { requested: '2099-01-01' },
  });
  expect((await peer.call('rows')).resultType).toBeUndefined();
});

describe.each(Object.entries(CONNECT))('batches over %s', (_, connect) => {
  const batch = [
    { jsonrpc: '2.0', id: 'a', method: 'tools/call', params: { name: 'add', arguments: { a: 1 } } },
    { jsonrpc: '2.0', method: 'notifications/initialized' },
    7,
    { jsonrpc: '2.0', id: 'b', method: 'ping' },
  ];

  it('are answered together at 2025-03-26', async () => {
    const peer = await connect(app, { version: '2025-03-26' });
    await peer.send(batch);
    const replies = await peer.next(Array.isArray);
    expect(replies.map(({ id, error }) => [id, error?.code])).toEqual([
      ['a', undefined],
      [null, -32600],
      ['b', undefined],
    ]);
  });

  it('are refused by the revisions that dropped them', async () => {
    const peer = await connect(app, { version: HANDSHAKE });
    await peer.send(batch);
    expect((await peer.next(({ error }) => error)).error.message).toMatch(
      /only a session on revision 2025-03-26/,
    );
  });
});

it('shows a deprecation to clients, and logs it once with the place of the declaration', async () => {
  const peer = await inMemory(app);
  const { tools } = (await peer.request('tools/list')).result;
  expect(tools[2]).toMatchObject({
    description: 'Deprecated: use rows.\n\nOld',
    _meta: { 'perch-mcp/deprecated': 'use rows.' },
  });
  await Promise.all([peer.call('old'), peer.call('old')]);
  expect(app.logs.filter((line) => line.includes('deprecated'))).toEqual([
    expect.stringMatching(/Rich\.old, at .*revisions\.spec\.ts:\d+\./),
  ]);
});
