import { Injectable, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { once } from 'node:events';
import { McpModule, Tool } from 'perch-mcp';
import { getMcpClientToken, InjectMcpClient, McpClient, McpClientModule } from 'perch-mcp/client';
import {
  afterTest,
  httpServer,
  listen,
  QUICK,
  reaches,
  says,
  scriptedServer,
} from './scripted-server.js';
import { ShopModule } from './shop.fixture.js';

async function boot(builder) {
  const module = await builder.compile();
  module.useLogger(false);
  afterTest(() => module.close());
  return module.init();
}
const saying = (words) => scriptedServer({ 'tools/call': () => says(words) });

test('clients are injected by name or by type, and closed on shutdown', async () => {
  @Module({ providers: [{ provide: 'WORDS', useValue: 'async' }], exports: ['WORDS'] })
  class Settings {}

  @Injectable()
  class Consumer {
    constructor(
      @InjectMcpClient('a') readonly named: McpClient,
      readonly plain: McpClient,
    ) {}
  }
  @Module({ providers: [Consumer] })
  class Elsewhere {}

  const imports = [
    McpClientModule.register({ isGlobal: true, transport: saying('plain').transport }),
    McpClientModule.registerAsync({
      name: 'a',
      isGlobal: true,
      imports: [Settings],
      inject: ['WORDS'],
      useFactory: async (words) => ({ transport: saying(words).transport }),
    }),
    Elsewhere,
  ];
  const module = await boot(Test.createTestingModule({ imports }));
  const { named, plain } = module.get(Consumer);
  expect([(await named.callTool('x')).text(), (await plain.callTool('x')).text()]).toEqual([
    'async',
    'plain',
  ]);
  await module.close();
  expect([named.state, plain.state]).toEqual(['closed', 'closed']);
});

test('an unreachable server does not stop the boot, and is used once it is up', async () => {
  const { config, server, port } = await httpServer();
  await once(server.close(), 'close');
  const imports = [
    McpClientModule.register({ transport: 'http', url: config.url, reconnect: QUICK }),
  ];
  const client = (await boot(Test.createTestingModule({ imports }))).get(McpClient);
  await expect(client.callTool('x')).rejects.toMatchObject({ kind: 'connection-failed' });
  await listen(server, port);
  await reaches(client, 'connected');
  expect((await client.callTool('x')).text()).toBe('done');
});

test('a wrong config stops the boot', async () => {
  const imports = [McpClientModule.register({ transport: 'http', url: 'nowhere' })];
  await expect(boot(Test.createTestingModule({ imports }))).rejects.toThrow('"url" must be');
});

test('an overridden client never connects', async () => {
  const server = saying('real');
  const imports = [McpClientModule.register({ name: 'a', transport: server.transport })];
  await boot(
    Test.createTestingModule({ imports }).overrideProvider(getMcpClientToken('a')).useValue({}),
  );
  expect(server.connections).toBe(0);
});

test('an in-process client passes through guards and validation', async () => {
  const imports = [
    ShopModule,
    McpClientModule.register({ name: 'guest', transport: 'in-process' }),
    McpClientModule.register({ name: 'staff', transport: 'in-process', user: { role: 'staff' } }),
  ];
  const module = await boot(Test.createTestingModule({ imports }));
  const [guest, staff] = ['guest', 'staff'].map((name) => module.get(getMcpClientToken(name)));
  expect((await staff.callTool('stock')).text()).toBe('Plenty');
  expect((await guest.callTool('stock')).text()).toBe('Forbidden resource');
  expect((await guest.callTool('add', { a: 1, b: 0.5 })).text()).toMatch(/\bb\b.*integer/);
});

test('a tool can call its neighbours through an in-process client', async () => {
  @Injectable()
  class Tools {
    constructor(private readonly self: McpClient) {}

    @Tool({ description: 'Inner' })
    inner() {
      return 'inner';
    }

    @Tool({ description: 'Outer' })
    outer() {
      return this.self.callTool('inner');
    }
  }
  const imports = [
    McpModule.forRoot({ name: 'a', version: '1' }),
    McpClientModule.register({ transport: 'in-process' }),
  ];
  const module = await boot(Test.createTestingModule({ imports, providers: [Tools] }));
  expect((await module.get(McpClient).callTool('outer')).text()).toBe('inner');
});
