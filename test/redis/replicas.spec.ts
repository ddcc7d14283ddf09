import { Redis } from 'ioredis';
import { RedisStore } from 'perch-mcp/redis';
import { startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { ERAS, HANDSHAKE, type HttpPeer, overHttp, STATELESS } from '../support/peer.js';
import { describeRedis, startRedis, untilHealthy } from '../support/redis.js';
import { until } from '../support/until.js';

const secret = 'a secret that all the replicas have in common';
const FORM = { type: 'object', properties: { name: { type: 'string' } } };
const count = (n) => Array.from({ length: n }, (_, index) => index + 1);
const progressOf = (peer) => peer.paramsOf('notifications/progress').map((each) => each.progress);
const tracked = { name: 'run', _meta: { progressToken: 1 } };
const via = (peer: HttpPeer, { url }) => Object.assign(peer, { url });

/** Two replicas whose tool `run` is `run`, and a client with a session, pointed at the first. */
async function startPair(run = (_ctx): unknown => 'ran', { limits = {}, timeout = 10_000 } = {}) {
  const redis = await startRedis();
  const start = async () => {
    const store = new RedisStore({ url: redis.url, timeout });
    const app = await startApp({
      options: { store, secret, limits: { shutdownTimeout: 50, ...limits } },
      appOptions: { forceCloseConnections: true },
    });
    app.server.registry.addTool({ name: 'run' }, (_, ctx) => run(ctx));
    app.server.registry.addResource({ uri: 'orders://{id}', name: 'order' }, () => 'an order');
    await untilHealthy(store);
    return { ...app, store };
  };
  const [a, b] = [await start(), await start()];
  const admin = new Redis(redis.url, { lazyConnect: true }).on('error', () => {});
  onCleanup(() => admin.disconnect());
  const peer = await overHttp(a, { version: HANDSHAKE, capabilities: { elicitation: {} } });
  const recovered = () => Promise.all([untilHealthy(a.store), untilHealthy(b.store)]);
  /** Cuts both replicas off from signals, until the function that it gives is called. */
  const deafen = async () => {
    await admin.acl('SETUSER', 'default', '-subscribe');
    await admin.client('KILL', 'TYPE', 'PUBSUB');
    return () => admin.acl('SETUSER', 'default', '+subscribe');
  };
  return { redis, admin, a, b, peer, recovered, deafen };
}

const aborted = ({ signal }) => new Promise((end) => signal.addEventListener('abort', end));
const greet = async (ctx) => `Hello, ${(await ctx.elicit(FORM, 'Who?')).content.name}`;
const ACCEPTED = { action: 'accept', content: { name: 'Ada' } };

describeRedis('two replicas', () => {
  it('share a session until either ends it', async () => {
    const { a, b, peer } = await startPair();
    const stream = await peer.get();
    expect(await via(peer, b).text('run')).toBe('ran');
    await fetch(b.url, { method: 'DELETE', headers: peer.headers() });
    await stream!.done;
    await via(peer, a).call('run');
    expect(peer.response.status).toBe(404);
  });

  it('resume a stream in turns, with nothing lost or repeated', async () => {
    const run = async (ctx) => {
      for (const n of count(1500)) await ctx.progress(n);
    };
    const { a, b, peer } = await startPair(run, { limits: { maxQueuedMessages: 50 } });
    const { reply } = peer.start('tools/call', tracked);
    for (const [mark, replica] of [
      [1, b],
      [400, a],
      [800, b],
    ] as const) {
      await peer.next(({ params }) => params?.progress === mark);
      peer.disconnect();
      await via(peer, replica).get(peer.lastEventId);
    }
    expect(await reply).toHaveProperty('result');
    expect(progressOf(peer)).toEqual(count(1500));
  });

  it.each(ERAS)("tell a listener at %s of each other's changes", async (version) => {
    const { a, b } = await startPair();
    const peer = await overHttp(a, { version });
    await peer.listen(['orders://1']);
    b.server.registry.notifyResourceUpdated('orders://2');
    b.server.registry.notifyResourceUpdated('orders://1');
    b.server.registry.addPrompt({ name: 'new' }, () => 'text');
    await peer.next('notifications/prompts/list_changed');
    expect((await peer.next('notifications/resources/updated')).params.uri).toBe('orders://1');
  });

  it('apply a subscription to a GET stream that the other holds', async () => {
    const { b, peer } = await startPair();
    await peer.get();
    await via(peer, b).request('resources/subscribe', { uri: 'orders://1' });
    b.server.registry.notifyResourceUpdated('orders://1');
    expect((await peer.next('notifications/resources/updated')).params.uri).toBe('orders://1');
  });

  it('replay a GET stream that moves, and say that more may have changed', async () => {
    const { a, b, peer } = await startPair();
    await peer.listen(['orders://1']);
    await until(() => peer.lastEventId);
    const primer = peer.lastEventId;
    a.server.registry.notifyResourceUpdated('orders://1');
    await peer.next('notifications/resources/updated');
    peer.received.length = 0;
    await via(peer, b).get(primer);
    await peer.next('notifications/tools/list_changed');
    expect(peer.received[0].method).toBe('notifications/resources/updated');
  });

  describe.each([
    ['at once', false],
    ['after signals were cut off', true],
  ])('pass on, %s,', (_, cut) => {
    it('a cancellation', async () => {
      let reason;
      const { b, peer, deafen } = await startPair(async (ctx) => {
        await ctx.progress(1);
        await aborted(ctx);
        reason = ctx.signal.reason;
      });
      const { id } = peer.start('tools/call', tracked);
      await peer.next('notifications/progress');
      const restore = cut ? await deafen() : undefined;
      await via(peer, b).cancel(id);
      await restore?.();
      await until(() => reason);
      expect(reason.message).toMatch(/client asked/);
    });

    it('the answer to a live question', async () => {
      const { b, peer, deafen } = await startPair(greet);
      const text = peer.text('run');
      const { id } = await peer.next('elicitation/create');
      const restore = cut ? await deafen() : undefined;
      await via(peer, b).send({ jsonrpc: '2.0', id, result: ACCEPTED });
      await restore?.();
      expect(await text).toBe('Hello, Ada');
    });
  });

  it.each(ERAS)('make up for changes that a listener at %s missed', async (version) => {
    const { a, b, deafen } = await startPair();
    const peer = await overHttp(a, { version });
    await peer.listen(['orders://1']);
    const restore = await deafen();
    b.server.registry.notifyResourceUpdated('orders://1');
    await restore();
    await peer.next('notifications/tools/list_changed');
    expect((await peer.next('notifications/resources/updated')).params.uri).toBe('orders://1');
  });

  it('wait for a quiet call on the other, and answer for it once its replica is gone', async () => {
    const run = (ctx) => (ctx.closeStream(), aborted(ctx));
    const { a, b, admin, peer } = await startPair(run, { limits: { resumeTimeout: 12_000 } });
    const { reply, sent } = peer.start('tools/call', tracked);
    await ((await sent) as any).done;
    const heard: string[] = [];
    await admin
      .on('pmessage', (_, __, text) => heard.push(JSON.parse(text).signal.type))
      .psubscribe('*');
    await via(peer, b).get(peer.lastEventId);
    await until(() => /stream-sought.*stream-grew/.test(heard.join()));
    // To the others, a replica that has lost Redis for good is as one that was killed.
    await a.server.core.store.close();
    expect((await reply).error.message).toMatch(/lost with the server/);
  });
});

describeRedis('while Redis is down', () => {
  it('refuses what needs it with 503, serves the rest, and recovers', async () => {
    const { redis, a, b, peer, recovered } = await startPair(greet);
    await redis.stop();
    await peer.request('ping');
    expect([peer.response.status, peer.response.headers.get('retry-after')]).toEqual([503, '1']);
    expect((await peer.get())!.status).toBe(503);
    expect((await overHttp(a, { version: HANDSHAKE })).initialized.error.code).toBe(-32807);
    expect(await a.store.checkHealth()).toMatchObject({ 'mcp-store': { status: 'down' } });

    const answer = () => (via(stateless, b), ACCEPTED);
    const capabilities = { elicitation: {} };
    const stateless = await overHttp(a, { version: STATELESS, capabilities, answer });
    expect(await stateless.text('run')).toBe('Hello, Ada');

    await redis.start();
    await recovered();
    expect(await via(peer, b).request('ping')).toHaveProperty('result');
    expect(b.logs.join()).toMatch(/Redis failed/);
  });

  it('refuses within the timeout if Redis hangs', async () => {
    const { redis, peer, recovered } = await startPair(undefined, { timeout: 2000 });
    redis.process!.kill('SIGSTOP');
    await peer.request('ping');
    expect(peer.response.status).toBe(503);
    redis.process!.kill('SIGCONT');
    await recovered();
    expect(await peer.request('ping')).toHaveProperty('result');
  });

  it('goes on with a stream, and stores its events afterwards', async () => {
    let outage;
    const { redis, b, peer, recovered } = await startPair(async (ctx) => {
      await ctx.progress(1);
      await new Promise((resume) => (outage = resume));
      for (const n of [2, 3, 4]) await ctx.progress(n);
    });
    const { reply } = peer.start('tools/call', tracked);
    await peer.next('notifications/progress');
    const first = peer.lastEventId;
    await redis.stop();
    outage();
    expect(await reply).toHaveProperty('result');

    await redis.start();
    await recovered();
    peer.received.length = 0;
    await until(async () => {
      const response = (await via(peer, b).get(first))!;
      await response.done;
      expect([200, 503]).toContain(response.status);
      return response.ok;
    });
    expect(progressOf(peer)).toEqual([2, 3, 4]);
    expect(peer.received.at(-1)).toHaveProperty('result');
  });

  it('lets an application start', async () => {
    const redis = await startRedis();
    await redis.stop();
    const store = new RedisStore({ url: redis.url });
    const app = await startApp({ options: { store, secret } });
    expect(await (await overHttp(app)).request('tools/list')).toHaveProperty('result');
    await redis.start();
    await untilHealthy(store);
    expect((await overHttp(app, { version: HANDSHAKE })).sessionId).toBeDefined();
  });
});

describe('RedisStore', () => {
  const url = 'redis://127.0.0.1:1';

  it.each([
    [{}, /either "url"/],
    [{ url, client: {} }, /either "url"/],
    [{ url: 'localhost:6379' }, /redis:\/\/ or rediss:\/\//],
    [{ client: {} }, /of ioredis/],
    [{ url, prefix: '{app}' }, /"prefix"/],
    [{ url, timeout: 0 }, /"timeout"/],
  ])('refuses %j', (options, message) => {
    expect(() => new RedisStore(options as never)).toThrow(message);
  });

  it('stops a boot that has no secret', async () => {
    const options = { store: new RedisStore({ url }) };
    await expect(startApp({ options })).rejects.toThrow(/needs a "secret"/);
  });
});
