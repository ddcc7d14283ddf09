import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import type { Socket } from 'node:net';
import { McpRegistry, McpServer } from 'perch-mcp';
import { inProcess, ProtocolError } from 'perch-mcp/client';
import { firstValueFrom, Subject } from 'rxjs';
import { connect, failureOf, reaches } from './scripted-server.js';
import { ShopModule, ShopTools } from './shop.fixture.js';

let app: INestApplication;
let url: string;
const sockets: Socket[] = [];
const cutSockets = () => sockets.splice(0).forEach((socket) => socket.destroy());
beforeAll(async () => {
  app = (
    await Test.createTestingModule({ imports: [ShopModule] }).compile()
  ).createNestApplication();
  app.getHttpServer().on('connection', (socket) => sockets.push(socket));
  await app.listen(0, '127.0.0.1');
  url = `${await app.getUrl()}/mcp`;
});
afterAll(() => app.close());

const cases = ['http', 'websocket', 'in-process'].flatMap((way) =>
  ['2026-07-28', '2025-11-25'].map((version) => [way, version]),
);

describe.each(cases)('a Perch server over %s at %s', (way, protocolVersion) => {
  const start = (options = {}) => {
    const target =
      way === 'in-process' ? { transport: inProcess(app.get(McpServer)) } : { transport: way, url };
    return connect({ ...target, protocolVersion, ...options });
  };

  test('lists across pages, calls, reads and prompts', async () => {
    const client = await start();
    const names: string[] = [];
    for await (const { name } of client.tools()) names.push(name);
    expect(names).toEqual(expect.arrayContaining(['add', 'fail', 'wait', 'survey']));
    expect((await client.listTools()).nextCursor).toBeDefined();

    const response = await client.callTool('add', { a: 1, b: 2 });
    expect(response.json()).toEqual({ sum: 3 });
    expect(response.metadata).toMatchObject({
      toolName: 'add',
      requestId: expect.any(Number),
      serverInfo: { name: 'shop' },
    });
    expect((await client.readResource('orders://7')).text()).toBe('Order 7');
    expect((await client.getPrompt('apology', { id: '7' })).text()).toBe('Sorry about 7');
    expect((await client.ping()).isError).toBe(false);
  });

  test('a failed tool is a response, and a refused request is thrown', async () => {
    const client = await start();
    expect((await client.callTool('fail')).text()).toBe('Sold out');
    expect((await client.callTool('add', { a: 'one' })).isError).toBe(true);
    await expect(client.callTool('missing')).rejects.toBeInstanceOf(ProtocolError);
    await expect(client.request('no/such')).rejects.toMatchObject({ code: -32601 });
    expect(client.state).toBe('connected');
  });

  test('streams progress, and unsubscribing cancels the method', async () => {
    const client = await start();
    const aborted = firstValueFrom(app.get(ShopTools).aborted);
    expect(await firstValueFrom(client.streamTool('wait'))).toEqual({
      type: 'progress',
      progress: 1,
      total: 2,
      message: 'Waiting',
    });
    expect(await aborted).toBe('wait');
  });

  test('answers elicitation, sampling and roots', async () => {
    const roots = [{ uri: 'file:///a' }];
    const client = await start({
      onElicit: () => ({ action: 'accept', content: { confirm: true } }),
      onSample: () => ({ role: 'assistant', model: 'm', content: { type: 'text', text: 'Yo' } }),
      roots: async () => roots,
    });
    await client.notifyRootsChanged();
    expect((await client.callTool('cancelOrder', { id: '7' })).text()).toBe('Really cancelled 7');
    expect((await client.callTool('survey')).json()).toEqual({ model: 'm', roots });
  });

  test('gets the log from the chosen level up', async () => {
    const client = await start();
    await client.setLogLevel('warning');
    const first = firstValueFrom(client.logs$);
    await client.callTool('chat');
    expect(await first).toMatchObject({ level: 'error', data: 'Loud' });
  });

  test('hears of a change to a resource', async () => {
    const client = await start();
    const ready = new Subject();
    const wanted = { resourceSubscriptions: ['orders://7'] };
    const change = firstValueFrom(
      client.listen(wanted, { onReady: (accepted) => ready.next(accepted) }),
    );
    expect(await firstValueFrom(ready)).toEqual(wanted);
    for (const uri of ['orders://8', 'orders://7']) app.get(McpRegistry).notifyResourceUpdated(uri);
    expect((await change).params).toMatchObject({ uri: 'orders://7' });
  });
});

test.each([
  ['http', '2026-07-28'],
  ['websocket', '2026-07-28'],
  ['websocket', '2025-11-25'],
])(
  'a cut in mid-call over %s at %s fails the call, and listening goes on',
  async (transport, protocolVersion) => {
    const client = await connect({ transport, url, protocolVersion });
    const ready = new Subject();
    const onReady = (accepted) => ready.next(accepted);
    const change = firstValueFrom(
      client.listen({ resourceSubscriptions: ['orders://7'] }, { onReady }),
    );
    await firstValueFrom(ready);
    const restored = Promise.all([firstValueFrom(ready), reaches(client, 'reconnecting')]);
    expect(await failureOf(client.callTool('wait', {}, { onProgress: cutSockets }))).toMatchObject({
      kind: 'connection-closed',
    });
    await restored;
    app.get(McpRegistry).notifyResourceUpdated('orders://7');
    expect((await change).params).toMatchObject({ uri: 'orders://7' });
  },
);

test('a cut in mid-call in an HTTP session loses nothing', async () => {
  const client = await connect({ transport: 'http', url, protocolVersion: '2025-11-25' });
  const steps: number[] = [];
  const onProgress = ({ progress }) => {
    if (steps.push(progress) > 1) return;
    cutSockets();
    app.get(ShopTools).proceed.next();
  };
  expect((await client.callTool('count', {}, { onProgress })).text()).toBe('Counted');
  expect(steps).toEqual([1, 2, 3]);
});
