import { MemoryTransport } from 'perch-mcp';
import { startApp } from '../support/app.js';
import { ERAS, HANDSHAKE, inMemory, meta, overHttp, STATELESS } from '../support/peer.js';
import { Desk } from './desk.fixture.js';

const start = (limits, options = {}) =>
  startApp({
    providers: [Desk],
    options: { limits: { shutdownTimeout: 1, ...limits }, ...options },
  });
const hang = { name: 'hang', _meta: { progressToken: 1 } };

it('refuses a call over the limit of one connection, until one ends, and serves others', async () => {
  const app = await start({ maxCallsInFlight: 1 });
  const peer = await inMemory(app);
  const { id } = peer.start('tools/call', hang);
  expect(await peer.call('add', { a: 1 })).toMatchObject({
    code: -32802,
    message: expect.stringMatching(/maxCallsInFlight is 1/),
  });
  expect(await (await inMemory(app)).text('add', { a: 1 })).toBe('2');
  await peer.cancel(id);
  await (await inMemory(app)).call('awaitAbort');
  expect(await peer.text('add', { a: 1 })).toBe('2');
});

it('refuses a call over the limit of the whole server', async () => {
  const app = await start({ maxTotalCalls: 1 });
  const peer = await overHttp(app);
  await peer.listen();
  expect(await peer.text('add', { a: 1 })).toMatch(/maxTotalCalls is 1/);
  expect(peer.response.status).toBe(429);
});

it.each(ERAS)(
  'ends a call that runs out of time at %s, even if it ignores its signal',
  async (version) => {
    const app = await start({ callTimeout: 30 });
    app.server.registry.addTool({ name: 'deaf', timeout: 10 }, () => new Promise(() => {}));
    const peer = await overHttp(app, { version });
    expect(await peer.call('hang')).toMatchObject({
      code: -32803,
      message: expect.stringMatching(/callTimeout is 30/),
    });
    expect(await peer.text('awaitAbort')).toBe('aborted');
    expect(await peer.text('deaf')).toMatch(/its timeout is 10/);
  },
);

it('caps sessions, and frees those that fall idle but not one with an open stream', async () => {
  const app = await start({ maxSessions: 2, sessionIdleTimeout: 1000 });
  const open = () => overHttp(app, { version: HANDSHAKE });
  const listening = await open();
  await listening.get();
  const idle = await open();
  const expired = new Promise((resolve) => app.server.core.sessions.events.subscribe(resolve));
  expect((await open()).initialized.error.message).toMatch(/maxSessions is 2/);
  expect(await expired).toMatchObject({ type: 'ended', session: { id: idle.sessionId } });
  expect((await idle.request('ping')).error.code).toBe(-32806);
  expect((await listening.request('ping')).result).toEqual({});
  expect((await open()).initialized.result).toBeDefined();
});

it.each(ERAS)('caps subscriptions at %s', async (version) => {
  const peer = await inMemory(await start({ maxSubscriptions: 1 }), { version });
  const uris = ['orders://1', 'orders://2'];
  if (version !== STATELESS) await peer.listen([uris[0], uris[0]]);
  const { error } = await (version === STATELESS
    ? peer.request('subscriptions/listen', { notifications: { resourceSubscriptions: uris } })
    : peer.request('resources/subscribe', { uri: uris[1] }));
  expect(error.message).toMatch(/maxSubscriptions is 1/);
});

it('lists 1,000 tools on one page by default, and more by cursor', async () => {
  const app = await startApp({});
  const names = Array.from({ length: 2500 }, (_, n) => `tool${n}`);
  for (const name of names) app.server.registry.addTool({ name }, () => {});
  const peer = await inMemory(app);
  const first = (await peer.request('tools/list')).result;
  const second = (await peer.request('tools/list', { cursor: first.nextCursor })).result;
  expect(first.tools.length).toBeGreaterThanOrEqual(1000);
  expect([...first.tools, ...second.tools].map(({ name }) => name)).toEqual(names);
  expect(second.nextCursor).toBeUndefined();
  expect((await peer.request('tools/list', { cursor: 'made-up' })).error.code).toBe(-32602);
});

it('converts no argument when it is strict', async () => {
  const peer = await inMemory(await start({}, { strictArguments: true }));
  expect((await peer.call('add', { a: '1' })).isError).toBe(true);
  expect(
    (await peer.request('resources/read', { uri: 'orders://1?limit=5' })).result,
  ).toBeDefined();
});

it('serves raw objects, and refuses one that refers to itself', async () => {
  const [near, far] = MemoryTransport.rawPair<any>();
  const connection = (await start({})).server.accept(far);
  const params: any = { name: 'add', arguments: { a: 1 }, _meta: meta() };
  await near.send({ jsonrpc: '2.0', id: 1, method: 'tools/call', params });
  expect((await near.receive()).result.content[0].text).toBe('2');
  await near.send({
    jsonrpc: '2.0',
    id: 2,
    method: 'tools/call',
    params: Object.assign(params, { params }),
  });
  expect(await near.receive()).toMatchObject({ id: 2, error: { code: -32801 } });
  await near.close();
  await connection.closed;
});

it.each([
  [{ limits: { maxSize: 1 } }, /limits.maxSize does not exist/],
  [{ limits: { callTimeout: '5s' } }, /limits.callTimeout must be a number/],
  [{ name: '' }, /"name" must be a string/],
  [{ path: '/:tenant' }, /not a plain path/],
  [{ allowedOrigins: ['example.com'] }, /Write an origin such as/],
  [{ secret: [] }, /"secret" must be/],
  [{ cache: { ttlMs: -1 } }, /"cache" takes/],
  [{ extensions: { fast: {} } }, /needs a prefix/],
])('refuses to boot with %j', async (options: any, cause) => {
  await expect(startApp({ options })).rejects.toThrow(cause);
});
