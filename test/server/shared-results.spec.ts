// A list is encoded once and sent as bytes, and sessions share what their clients say of themselves.
// Neither may show.
import { AsyncLocalStorage } from 'node:async_hooks';
import { PassThrough } from 'node:stream';
import { StreamTransport } from 'perch-mcp';
import { ADAPTERS, startApp } from '../support/app.js';
import { CONNECT, HANDSHAKE, overHttp, TransportPeer } from '../support/peer.js';

const description = 'Zählt 🐦,\nZeile für Zeile';

async function overStreams({ server }, Transport) {
  const [up, down] = [new PassThrough(), new PassThrough()];
  server.accept(new Transport(up, down));
  return new TransportPeer(new StreamTransport(down, up), {}).open();
}

test.each(ADAPTERS)(
  'on %s, a list is the same by every way, among other replies',
  async (adapter) => {
    const running = await startApp({ adapter });
    running.server.registry.addTool({ name: 'count', description }, () => 1);
    const peers = await Promise.all([
      ...Object.values(CONNECT).map((connect) => connect(running)),
      overStreams(running, StreamTransport),
    ]);
    for (const peer of peers) {
      const list = async () => (await peer.request('tools/list')).result.tools;
      const replies = await Promise.all([peer.text('count'), list(), list(), peer.text('count')]);
      const { tools } = running.server.registry;
      expect(replies).toEqual(['1', tools, tools, '1']);
    }
  },
);

test("a subclass of a transport sees a list's frame in its own send", async () => {
  const frames: string[] = [];
  class Logged extends StreamTransport {
    override send(frame: string) {
      frames.push(frame);
      return super.send(frame);
    }
  }
  const reply = await (await overStreams(await startApp({}), Logged)).request('tools/list');
  expect(frames.map((frame) => JSON.parse(frame))).toEqual([reply]);
});

test("a method cannot change what another session's client said of itself", async () => {
  const running = await startApp({});
  running.server.registry.addTool({ name: 'meddle' }, (_args, ctx) =>
    Reflect.set(ctx.clientCapabilities.roots, 'listChanged', true),
  );
  const peer = await overHttp(running, { version: HANDSHAKE, capabilities: { roots: {} } });
  expect(await peer.text('meddle')).toBe('false');
});

test.each(ADAPTERS)(
  'on %s, the async scope that a request came in reaches the method',
  async (adapter) => {
    const scope = new AsyncLocalStorage();
    const running = await startApp({ adapter });
    const server = running.app.getHttpServer();
    const emit = server.emit.bind(server);
    server.emit = (...args) =>
      args[0] === 'request' ? scope.run('outer', emit, ...args) : emit(...args);
    running.server.registry.addTool({ name: 'peek' }, () => scope.getStore());
    expect(await (await overHttp(running)).text('peek', { pad: 'x'.repeat(200_000) })).toBe(
      'outer',
    );
  },
);
