import { Test } from '@nestjs/testing';
import { createTestClient, type TestClientOptions } from 'perch-mcp/testing';
import { afterTest } from '../client/scripted-server.js';
import { Orders, ShopModule } from '../client/shop.fixture.js';

const shop = () => Test.createTestingModule({ imports: [ShopModule] });

async function start(
  options?: TestClientOptions,
  source: Parameters<typeof createTestClient>[0] = shop(),
) {
  const client = await createTestClient(source, options);
  afterTest(() => client.close());
  return client;
}

describe.each(['2026-07-28', '2025-11-25'] as const)('at %s', (protocolVersion) => {
  test('plays the answers in order to overridden providers, and names a question too many', async () => {
    const builder = shop()
      .overrideProvider(Orders)
      .useValue({ cancel: (id) => `Faked ${id}` });
    const answers = [
      { action: 'accept', content: { confirm: true } },
      { action: 'decline' },
    ] as const;
    const client = await start({ protocolVersion, answers }, builder);
    const cancel = (id) => client.callTool('cancelOrder', { id });
    expect(client.protocolVersion).toBe(protocolVersion);
    expect([(await cancel('1')).text(), (await cancel('2')).text()]).toEqual(['Faked 1', 'Kept']);
    expect(client.elicitations).toMatchObject([
      { message: 'Cancel order 1?' },
      { message: 'Cancel order 2?' },
    ]);
    await expect(cancel('3')).rejects.toThrow('"Cancel order 3?", and "answers" has none left');
    expect((await client.callTool('add', { a: 1, b: 1 })).json()).toEqual({ sum: 2 });
  });

  test('calls as the given caller', async () => {
    const auth = { subject: 'ada', scopes: ['orders:write'] };
    const ada = await start({ protocolVersion, auth, headers: { 'X-Role': 'staff' } });
    expect((await ada.callTool('whoami')).text()).toBe('ada');
    expect((await ada.callTool('stock')).text()).toBe('Plenty');
    const bob = await start({ protocolVersion, auth: { subject: 'bob', scopes: [] } }, ada.module);
    await expect(bob.callTool('whoami')).rejects.toThrow('orders:write');
  });
});

test('closes a module that it compiled, and no other', async () => {
  let shutdowns = 0;
  const providers = [{ provide: 'HOOK', useValue: { onApplicationShutdown: () => shutdowns++ } }];
  const owner = await start({}, Test.createTestingModule({ imports: [ShopModule], providers }));
  await (await start({}, owner.module)).close();
  expect(shutdowns).toBe(0);
  await Promise.all([owner.close(), owner.close()]);
  expect(shutdowns).toBe(1);
});

test('takes an application, with its global guards', async () => {
  const app = (await shop().compile()).createNestApplication();
  afterTest(() => app.close());
  app.useGlobalGuards({ canActivate: (context) => context.getHandler().name !== 'add' });
  const client = await start({}, app);
  expect((await client.callTool('add', { a: 1, b: 1 })).text()).toBe('Forbidden resource');
});

test('says so when the module has no server', async () => {
  await expect(start({}, Test.createTestingModule({}))).rejects.toThrow(
    'does not import McpModule.forRoot',
  );
  await expect(start({ server: 'other' })).rejects.toThrow('Set "server" to one of');
});
