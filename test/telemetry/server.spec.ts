import { context, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { AlwaysOffSampler } from '@opentelemetry/sdk-trace-node';
import { throwError } from 'rxjs';
import { ADAPTERS, startApp } from '../support/app.js';
import { CONNECT, ERAS, HANDSHAKE, inMemory, overHttp, STATELESS } from '../support/peer.js';
import { Desk } from './desk.fixture.js';
import { idOf, inSpan, linksOf, parentOf, registerSdk, remote } from './sdk.js';
import { traceOf, traceparentOf } from './sdk.js';

const start = (options = {}, setup = {}) => startApp({ providers: [Desk], options, ...setup });
const DURATION = 'mcp.server.operation.duration';
const PROGRESS = 'notifications/progress';

const NETWORK = {
  http: { 'network.transport': 'tcp', 'network.protocol.name': 'http' },
  websocket: { 'network.transport': 'tcp', 'network.protocol.name': 'websocket' },
  memory: {},
};

/** Does what HTTP instrumentation does: a span around each request, upgrades included. */
function traceHttp(app) {
  const server = app.getHttpServer();
  const emit = server.emit.bind(server);
  server.emit = (event, req, ...rest) => {
    if (event !== 'request') return emit(event, req, ...rest);
    return inSpan(event, () => {
      context.bind(context.active(), req);
      emit(event, req, ...rest);
    });
  };
}

describe.each(Object.keys(CONNECT).flatMap((name) => ERAS.map((version) => [name, version])))(
  'over %s on %s',
  (transport, version) => {
    const shared = { ...NETWORK[transport], 'mcp.protocol.version': version };
    async function connect(options = {}) {
      const sdk = registerSdk();
      const app = await start();
      const peer = await CONNECT[transport](app, { version, ...options });
      if (version === HANDSHAKE) await sdk.ended('notifications/initialized');
      return { sdk, app, peer };
    }

    it("joins the caller's trace, and passes it on to the method and to notifications", async () => {
      const { sdk, peer } = await connect();
      const { traceparent, traceId, spanId } = remote();
      const _meta = { traceparent, tracestate: 'a=b', baggage: 'user=ada', progressToken: 1 };
      const { id, reply } = peer.start('tools/call', { name: 'find', _meta });
      expect((await reply).result.content[0].text).toBe('for ada');

      const [call, query, progress] = ['tools/call find', 'query', PROGRESS].map(
        (name) => sdk.named(name)[0],
      );
      const handshake = version === HANDSHAKE ? ['initialize', 'notifications/initialized'] : [];
      expect(sdk.spans.map(({ name }) => name)).toEqual([
        ...handshake,
        'query',
        PROGRESS,
        'tools/call find',
      ]);
      expect([call.kind, progress.kind]).toEqual([SpanKind.SERVER, SpanKind.CLIENT]);
      expect([traceOf(call), parentOf(call)]).toEqual([traceId, spanId]);
      expect([parentOf(query), parentOf(progress)]).toEqual([idOf(call), idOf(call)]);
      expect(peer.paramsOf(PROGRESS)[0]._meta).toEqual({
        traceparent: traceparentOf(progress),
        tracestate: 'a=b',
        baggage: 'user=ada',
      });

      const labels = {
        ...shared,
        'mcp.method.name': 'tools/call',
        'gen_ai.operation.name': 'execute_tool',
        'gen_ai.tool.name': 'find',
      };
      const session = sdk.named('initialize')[0]?.attributes['mcp.session.id'];
      expect(typeof session).toBe(version === HANDSHAKE ? 'string' : 'undefined');
      expect(call.attributes).toEqual({
        ...labels,
        'jsonrpc.request.id': String(id),
        'mcp.session.id': peer.sessionId ?? session,
        ...(transport === 'http' && { 'network.protocol.version': '1.1' }),
        ...(transport !== 'memory' && {
          'client.address': '127.0.0.1',
          'client.port': expect.any(Number),
        }),
      });
      const { descriptor, dataPoints } = await sdk.metric(DURATION);
      expect(descriptor.unit).toBe('s');
      expect(dataPoints.at(-1).attributes).toEqual(labels);
      expect(dataPoints.at(-1).value).toMatchObject({
        count: 1,
        buckets: { boundaries: [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300] },
      });
      expect((await sdk.points('mcp.client.operation.duration'))[0].attributes).toEqual({
        ...shared,
        'mcp.method.name': PROGRESS,
      });
    });

    it('keeps 100 overlapping calls apart', async () => {
      const { sdk, peer } = await connect();
      const numbers = Array.from({ length: 100 }, (_, n) => n);
      await Promise.all(
        numbers.map((n) =>
          peer.call('find', { among: 100, n }, { _meta: { traceparent: remote(n).traceparent } }),
        ),
      );
      const calls = sdk.named('tools/call find');
      const found = sdk.named('query').map((query) => {
        const call = calls.find((span) => idOf(span) === parentOf(query));
        return [query.attributes.n, parentOf(call)];
      });
      expect(found.sort(([a], [b]) => a - b)).toEqual(numbers.map((n) => [n, remote(n).spanId]));
      expect([calls.length, sdk.open.size]).toEqual([100, 0]);
      expect((await sdk.points(DURATION)).at(-1).value.count).toBe(100);
    });

    it('ends the span of a cancelled call, though its method goes on', async () => {
      const { sdk, peer } = await connect();
      const active = async () => (await sdk.points('perch.server.active_calls'))[0].value;
      const { id } = peer.start('tools/call', { name: 'hang', _meta: { progressToken: 1 } });
      await peer.next(PROGRESS);
      expect(await active()).toBe(1);
      await peer.cancel(id);
      const span = await sdk.ended('tools/call hang');
      expect(span.attributes['error.type']).toBe('cancelled');
      expect(span.attributes).not.toHaveProperty(['rpc.response.status_code']);
      await peer.call('echo');
      expect(await active()).toBe(0);
    });

    it('marks failures, and keeps unknown names out of span names and metrics', async () => {
      const { sdk, peer } = await connect();
      sdk.spans.length = 0;
      await peer.call('fail');
      await peer.call('made-up');
      await peer.request('prompts/get', { name: 'made-up' });
      await peer.request('made-up');
      expect(sdk.spans.map(({ name, status }) => [name, status.code, status.message])).toEqual([
        ['tools/call fail', SpanStatusCode.ERROR, undefined],
        ['tools/call', SpanStatusCode.ERROR, 'Unknown tool: "made-up"'],
        ['prompts/get', SpanStatusCode.ERROR, 'Unknown prompt: "made-up"'],
        ['_OTHER', SpanStatusCode.ERROR, 'Method not found: "made-up"'],
      ]);
      expect(sdk.spans.map(({ attributes }) => attributes)).toMatchObject([
        { 'error.type': 'tool_error' },
        { 'error.type': '-32602', 'gen_ai.tool.name': 'made-up' },
        { 'rpc.response.status_code': '-32602', 'gen_ai.prompt.name': 'made-up' },
        { 'error.type': '-32601', 'rpc.method_original': 'made-up' },
      ]);
      const labels = (await sdk.points(DURATION)).slice(-4).map(({ attributes }) => attributes);
      expect(labels.map((each) => each['error.type']).join()).toBe(
        'tool_error,-32602,-32602,-32601',
      );
      expect(JSON.stringify(labels)).not.toContain('made-up');
    });

    it('has one span for a question and its answer, or one for each round', async () => {
      const answer = () => ({ roots: [] });
      const { sdk, peer } = await connect({ capabilities: { roots: {} }, answer });
      sdk.spans.length = 0;
      await peer.call('ask');
      const [first, last] = sdk.spans;
      expect(sdk.spans).toHaveLength(2);
      expect(last.name).toBe('tools/call ask');
      if (version === STATELESS) {
        expect(first.attributes['perch.result.type']).toBe('input_required');
        return;
      }
      const question = await peer.next('roots/list');
      expect([first.name, first.kind]).toEqual(['roots/list', SpanKind.CLIENT]);
      expect(parentOf(first)).toBe(idOf(last));
      expect(first.attributes['jsonrpc.request.id']).toBe(question.id);
      expect(question.params._meta.traceparent).toBe(traceparentOf(first));
    });

    it("tells a listener of a change without the context of the change's author", async () => {
      const { sdk, app, peer } = await connect();
      const subscription = await peer.listen(['orders://1']);
      const author = await inMemory(app);
      await author.call('touch', {}, { _meta: { ...remote(), baggage: 'user=ada' } });
      const { params } = await peer.next('notifications/resources/updated');
      const span = await sdk.ended('notifications/resources/updated');
      expect(params._meta.traceparent).toBe(traceparentOf(span));
      expect(params._meta.baggage).toBeUndefined();
      expect(parentOf(span)).toBeUndefined();
      expect(linksOf(span)).toEqual([idOf(sdk.named('tools/call touch')[0])]);
      if (!subscription) return;
      await peer.cancel(subscription.id);
      expect((await sdk.ended('subscriptions/listen')).status.code).toBe(SpanStatusCode.UNSET);
    });
  },
);

describe.each(ADAPTERS)('inside the HTTP spans of %s', (adapter) => {
  it('takes the HTTP span as its parent, or links it when _meta names another', async () => {
    const sdk = registerSdk();
    const peer = await overHttp(await start({}, { adapter, configure: traceHttp }));
    await peer.call('echo');
    await peer.call('echo', {}, { _meta: remote() });
    const requests = sdk.named('request').map(idOf);
    expect(sdk.named('tools/call echo').map((span) => [parentOf(span), linksOf(span)])).toEqual([
      [requests[0], []],
      [remote().spanId, [requests[1]]],
    ]);
  });

  it('gives each call on a WebSocket a trace of its own', async () => {
    const sdk = registerSdk();
    const peer = await CONNECT.websocket(await start({}, { adapter, configure: traceHttp }));
    await peer.call('echo');
    await peer.call('echo');
    const calls = sdk.named('tools/call echo');
    expect(calls.map(parentOf)).toEqual([undefined, undefined]);
    expect(linksOf(calls[1])).toEqual([idOf(sdk.named('request')[0])]);
  });
});

describe('a server', () => {
  it('names the spans of prompts, resources and custom methods', async () => {
    const sdk = registerSdk();
    const peer = await inMemory(await start());
    await peer.request('prompts/get', { name: 'greet' });
    await peer.request('resources/read', { uri: 'orders://7' });
    await peer.request('desk/status');
    const ref = { type: 'ref/prompt', name: 'greet' };
    await peer.request('completion/complete', { ref, argument: { name: 'a', value: '' } });
    expect(sdk.spans).toMatchObject([
      { name: 'prompts/get greet', attributes: { 'gen_ai.prompt.name': 'greet' } },
      { name: 'resources/read', attributes: { 'mcp.resource.uri': 'orders://7' } },
      { name: 'desk/status' },
      { name: 'completion/complete greet' },
    ]);
    expect(JSON.stringify(await sdk.points(DURATION))).not.toContain('orders://');
  });

  const auth = { issuer: 'http://127.0.0.1', verify: () => undefined };
  const ping = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'ping' });
  it.each([
    ['unparsable', {}, '{', '_OTHER', '-32700'],
    ['too large', { limits: { maxMessageSize: 1024 } }, ping.padEnd(2048), '_OTHER', '-32801'],
    ['unauthorized', { auth }, ping, 'ping', '-32804'],
  ])('shows a message that is %s', async (_, options, body, name, code) => {
    const sdk = registerSdk();
    const { url } = await start(options);
    const headers = { 'content-type': 'application/json', accept: 'application/json' };
    await (await fetch(url, { method: 'POST', headers, body })).text();
    expect(sdk.spans).toMatchObject([{ name, attributes: { 'error.type': code } }]);
  });

  it('serves a call whose trace fields are not what they should be', async () => {
    const sdk = registerSdk();
    const peer = await inMemory(await start());
    const _meta = { traceparent: 'nonsense', tracestate: [1], baggage: { a: 1 } };
    expect((await peer.call('echo', { a: 1 }, { _meta })).structuredContent).toEqual({ a: 1 });
    expect(sdk.spans.map(parentOf)).toEqual([undefined]);
  });

  it('ends the span when an interceptor inside it fails', async () => {
    const sdk = registerSdk();
    const intercept = () => throwError(() => new RangeError('Broken'));
    await (await inMemory(await start({ interceptors: [{ intercept }] }))).call('echo');
    expect(sdk.spans).toMatchObject([{ attributes: { 'error.type': 'RangeError' } }]);
  });

  it.each(Object.keys(CONNECT))('counts and times the sessions of %s', async (transport) => {
    const sdk = registerSdk();
    const app = await start();
    const peer = await CONNECT[transport](app, { version: HANDSHAKE });
    const attributes = { 'perch.server.name': 'test', 'perch.transport': transport };
    expect(await sdk.points('perch.server.open_sessions')).toMatchObject([
      { attributes, value: 1 },
    ]);
    const ended = new Promise((resolve) => app.server.core.sessions.events.subscribe(resolve));
    if (transport === 'http') await fetch(app.url, { method: 'DELETE', headers: peer.headers() });
    else await peer.transport.close();
    await ended;
    expect(await sdk.points('perch.server.open_sessions')).toMatchObject([{ value: 0 }]);
    expect(await sdk.points('mcp.server.session.duration')).toMatchObject([
      {
        attributes: { ...NETWORK[transport], 'mcp.protocol.version': HANDSHAKE },
        value: { count: 1 },
      },
    ]);
  });

  it('counts the messages that wait for a client that does not read', async () => {
    const sdk = registerSdk();
    const app = await start();
    const peer = await inMemory(app);
    const queued = async () => (await sdk.points('perch.server.queued_messages'))[0].value;
    const far = { send: () => stalled, receive: () => frames.shift() ?? stalled, async close() {} };
    const stalled = new Promise<any>(() => {});
    const frames = [1, 2, 3].map(() => Promise.resolve(ping));
    expect(await queued()).toBe(0);
    const connection = app.server.accept(far);
    await peer.call('echo');
    await new Promise(setImmediate);
    expect(await queued()).toBeGreaterThan(0);
    await connection.close();
    expect(await queued()).toBe(0);
  });

  it('stays out of the chain until an SDK is registered, even after it has started', async () => {
    const app = await start();
    const peer = await inMemory(app, { version: HANDSHAKE });
    expect(app.server.core.interceptors.outermost.enabled).toBe(false);
    const sdk = registerSdk();
    await peer.call('echo');
    expect(sdk.named('tools/call echo')).toHaveLength(1);
    expect(await sdk.points('perch.server.open_sessions')).toMatchObject([{ value: 1 }]);
  });

  it.each([{ tracing: false }, { sampler: new AlwaysOffSampler() }])(
    'measures calls that have no span: %o',
    async (options) => {
      const sdk = registerSdk(options);
      await (await inMemory(await start())).call('fail');
      expect(sdk.spans).toEqual([]);
      expect(await sdk.points(DURATION)).toMatchObject([
        { attributes: { 'error.type': 'tool_error' } },
      ]);
    },
  );

  it('records and sends nothing with telemetry: false', async () => {
    const sdk = registerSdk();
    const peer = await inMemory(await start({ telemetry: false }));
    await peer.call('find', {}, { _meta: { ...remote(), progressToken: 1 } });
    expect(sdk.spans.map(({ name }) => name)).toEqual(['query']);
    expect(peer.paramsOf(PROGRESS)[0]._meta).toBeUndefined();
    expect(await sdk.metric(DURATION)).toBeUndefined();
  });
});

describe('arguments and results', () => {
  async function record(telemetry, args, headers = {}) {
    const sdk = registerSdk();
    const peer = await overHttp(await start({ telemetry }), { headers });
    expect((await peer.call('echo', args)).structuredContent).toEqual(args);
    const { attributes } = sdk.spans[0];
    return [attributes['gen_ai.tool.call.arguments'], attributes['gen_ai.tool.call.result']];
  }
  const both = { arguments: true, results: true };
  const redact = (value, { kind, tool }) => Object.assign(value, { a: `${kind} of ${tool}` });
  const broken = () => JSON.parse('{');

  it.each([
    ['left out by default', true, [undefined, undefined]],
    ['chosen apart', { results: true }, [undefined, '{"a":1}']],
    ['cut', { ...both, maxLength: 4 }, ['{"a"', '{"a"']],
    ['redacted', { ...both, redact }, ['{"a":"arguments of echo"}', '{"a":"result of echo"}']],
    ['left out if redact says so', { ...both, redact() {} }, [undefined, undefined]],
    ['left out if redact fails', { ...both, redact: broken }, [undefined, undefined]],
  ])('are %s', async (_, telemetry, expected) => {
    expect(await record(telemetry, { a: 1 })).toEqual(expected);
  });

  it("never hold the caller's token or a member named as a secret", async () => {
    const args = { note: 'use s3cr3t', text: '{"api_key":"k"}', in: [{ accessToken: 't' }] };
    const safe =
      '{"note":"use REDACTED","text":{"api_key":"REDACTED"},"in":[{"accessToken":"REDACTED"}]}';
    expect(await record(both, args, { authorization: 'Bearer s3cr3t' })).toEqual([safe, safe]);
  });

  it('never hold requestState, or the credentials in a URI', async () => {
    const sdk = registerSdk();
    const options = { capabilities: { roots: {} }, answer: () => ({ roots: [] }) };
    const peer = await inMemory(await start({ telemetry: both }), options);
    await peer.call('ask');
    await peer.request('resources/read', { uri: 'db://ada:s3cr3t@host/a?b=1&token=s3cr3t' });
    const recorded = JSON.stringify(
      sdk.spans.map(({ attributes, status }) => [attributes, status]),
    );
    expect(recorded).toContain('db://REDACTED@host/a?b=1&token=REDACTED');
    expect(recorded).not.toContain('s3cr3t');
    expect(recorded).not.toContain(peer.received[0].result.requestState.slice(0, 20));
  });

  it('refuse a maxLength that is no length', async () => {
    await expect(start({ telemetry: { maxLength: -1 } })).rejects.toThrow('telemetry.maxLength');
  });
});
