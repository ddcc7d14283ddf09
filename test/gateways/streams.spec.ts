import { once } from 'node:events';
import { request } from 'node:http';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { Desk } from '../server/desk.fixture.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { ERAS, HANDSHAKE, overHttp, overWebSocket } from '../support/peer.js';

const count = (n) => Array.from({ length: n }, (_, index) => index + 1);
const progressOf = (peer) =>
  peer.paramsOf('notifications/progress').map(({ progress }) => progress);
const tracked = { name: 'count', _meta: { progressToken: 1 } };

/** An application whose tool `count` is `run`. `aborted` settles when its signal aborts. */
async function startCounting(run, limits = {}) {
  const app = await startApp({ providers: [Desk], options: { limits } });
  let started, onAbort;
  const running = new Promise((resolve) => (started = resolve));
  const aborted = new Promise<any>((resolve) => (onAbort = resolve));
  app.server.registry.addTool({ name: 'count' }, (_, ctx) => {
    ctx.signal.addEventListener('abort', () => onAbort(ctx.signal.reason));
    started();
    return run(ctx, aborted);
  });
  return { ...app, running, aborted };
}

const countTo = (total) => async (ctx) => {
  for (const n of count(total)) await ctx.progress(n);
  return 'counted';
};

describe('resuming', () => {
  it.each([HANDSHAKE, '2025-03-26'])(
    'loses and repeats nothing over several drops at %s',
    async (version) => {
      const app = await startCounting(countTo(6000), { maxQueuedMessages: 50 });
      const peer = await overHttp(app, { version });
      const { reply } = peer.start('tools/call', tracked);
      for (const mark of [1, 1500, 3000]) {
        await peer.next(({ params }) => params?.progress === mark);
        peer.disconnect();
        await peer.get(peer.lastEventId);
      }
      expect((await reply).result.content[0].text).toBe('counted');
      expect(progressOf(peer)).toEqual(count(6000));
    },
  );

  it('holds the producer while nobody reads, and gives it up if nobody comes back', async () => {
    let sent = 0;
    const app = await startCounting(
      async (ctx) => {
        ctx.closeStream();
        while (!ctx.signal.aborted) await ctx.progress(++sent);
      },
      { maxQueuedMessages: 10, resumeTimeout: 200 },
    );
    (await overHttp(app, { version: HANDSHAKE })).start('tools/call', tracked);
    expect((await app.aborted).message).toMatch(/did not come back/);
    expect(sent).toBe(10);
  });

  it('refuses what it cannot replay whole, and the stream of another session', async () => {
    const app = await startCounting(countTo(200), { maxReplayBytes: 2000 });
    const [peer, other] = [
      await overHttp(app, { version: HANDSHAKE }),
      await overHttp(app, { version: HANDSHAKE }),
    ];
    await peer.start('tools/call', tracked).reply;
    const last = peer.lastEventId!;
    const statuses: unknown[] = [];
    for (const [who, id] of [
      [peer, last],
      [peer, last.replace(/\d+$/, '1')],
      [other, last.replace(/\d+$/, '200')],
      [peer, 'nonsense'],
    ] as const) {
      statuses.push((await who.get(id)).status);
    }
    expect(statuses).toEqual([204, 410, 410, 400]);
  });

  it('replays the changes that a dropped GET stream missed, once', async () => {
    const app = await startApp({ providers: [Desk] });
    const peer = await overHttp(app, { version: HANDSHAKE });
    const announce = (id) => app.server.registry.notifyResourceUpdated(`orders://${id}`);
    const hears = (id) => peer.next(({ params }) => params?.uri === `orders://${id}`);
    await peer.listen(['orders://1', 'orders://2', 'orders://12']);
    announce(1);
    await hears(1);
    peer.disconnect();
    announce(2);
    await peer.get(peer.lastEventId);
    announce(12);
    await hears(12);
    expect(peer.received.filter(({ method }) => method).map(({ params }) => params.uri)).toEqual([
      'orders://1',
      'orders://2',
      'orders://12',
    ]);
  });

  it('says that everything may have changed when the GET stream is gone', async () => {
    const peer = await overHttp(await startApp({ providers: [Desk] }), { version: HANDSHAKE });
    await peer.request('resources/subscribe', { uri: 'orders://1' });
    await peer.get('s000000000000.7');
    await peer.next('notifications/tools/list_changed');
    expect((await peer.next('notifications/resources/updated')).params.uri).toBe('orders://1');
  });
});

describe.each(ERAS)('at %s', (version) => {
  it('aborts a call whose client goes away before anything was sent', async () => {
    const app = await startCounting((_, aborted) => aborted);
    const peer = await overHttp(app, { version });
    peer.start('tools/call', { name: 'count' });
    await app.running;
    peer.disconnect();
    expect((await app.aborted).message).toMatch(/went away/);
  });

  /** Starts the call, and reads nothing of its response. */
  const STALLERS = {
    async http(app) {
      const peer = await overHttp(app, { version });
      const send = peer.send.bind(peer);
      peer.send = async (message) => {
        const req = request(app.url, { method: 'POST', headers: peer.headers(message) });
        onCleanup(() => req.destroy());
        req
          .on('response', (res) => res.on('error', () => {}))
          .on('error', () => {})
          .end(JSON.stringify(message));
        peer.send = send;
      };
      peer.start('tools/call', tracked);
    },
    async websocket(app) {
      const peer = await overWebSocket(app, { version });
      peer.socket.pause();
      onCleanup(() => peer.socket.terminate());
      peer.start('tools/call', tracked);
    },
  };

  it.each(Object.keys(STALLERS))(
    'holds back and then drops a stalled %s reader, and serves others',
    async (way) => {
      let sent = 0;
      const padding = 'x'.repeat(10_000);
      const app = await startCounting(
        async (ctx) => {
          while (!ctx.signal.aborted) await ctx.progress(++sent, undefined, padding);
        },
        { stallTimeout: 300, shutdownTimeout: 300 },
      );
      await STALLERS[way](app);
      await app.running;
      expect(await (await overHttp(app, { version })).text('add', { a: 1 })).toBe('2');
      await app.aborted;
      // The queue's 4 MiB, and what the kernel's buffers took.
      expect(sent).toBeLessThan(3000);
    },
  );

  it('bounds the queue of a method that does not await its progress', async () => {
    const app = await startCounting(
      (ctx) => {
        for (const n of count(50_000)) void ctx.progress(n);
        return 'counted';
      },
      { maxQueuedMessages: 100 },
    );
    const peer = await overHttp(app, { version });
    expect((await peer.start('tools/call', tracked).reply).result.content[0].text).toBe('counted');
    expect(progressOf(peer).length).toBeLessThan(3000);
  });

  it('turns a long, quiet call into a stream with comments', async () => {
    const app = await startCounting((_, aborted) => aborted, {
      keepAliveInterval: 20,
      shutdownTimeout: 1,
    });
    const peer = await overHttp(app, { version });
    const heard = new Promise((resolve) => {
      peer.send = async (message) =>
        request(app.url, { method: 'POST', headers: peer.headers(message) }, (res) =>
          res
            .on('error', () => {})
            .on('data', (chunk) => /^:$/m.test(`${chunk}`) && resolve(res.headers)),
        ).end(JSON.stringify(message));
    });
    peer.start('tools/call', { name: 'count' });
    expect(await heard).toMatchObject({
      'content-type': 'text/event-stream',
      'x-accel-buffering': 'no',
    });
  });
});

describe.each(ADAPTERS)('HTTP+SSE on %s', (adapter) => {
  it('serves the official client when it is switched on', async () => {
    const app = await startApp({
      providers: [Desk],
      adapter,
      options: { sse: true },
      configure: (nest) => nest.setGlobalPrefix('api'),
    });
    const client = new Client({ name: 'old', version: '1' });
    await client.connect(new SSEClientTransport(new URL(`${app.base}/api/sse`)));
    onCleanup(() => client.close());
    expect((await client.callTool({ name: 'add', arguments: { a: 1 } })).content).toEqual([
      { type: 'text', text: '2' },
    ]);
    const stray = await fetch(`${app.base}/api/sse?sessionId=gone`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{}',
    });
    expect(stray.status).toBe(404);
  });

  it('is off by default', async () => {
    const [res] = await once(
      request(`${(await startApp({ adapter })).base}/sse`).end(),
      'response',
    );
    expect(res.resume().statusCode).toBe(404);
  });
});
