import fc from 'fast-check';
import { once } from 'node:events';
import { ErrorCode, HttpStatusError, ProtocolError, TransportError } from 'perch-mcp/client';
import { firstValueFrom, Subject } from 'rxjs';
import {
  connect,
  event,
  type Exchange,
  failureOf,
  greeting,
  httpServer,
  listen,
  says,
} from './scripted-server.js';

const handshake = true;
const onCall = (handle: (exchange: Exchange) => unknown) => (exchange: Exchange) =>
  exchange.message.method === 'tools/call' && handle(exchange);

test('headers and the token go with each request, and the token can change', async () => {
  const { config, calls } = await httpServer();
  const client = await connect({ ...config, headers: { 'X-Team': 'a' }, token: 'one' });
  await client.callTool('é');
  client.setToken(async () => 'two');
  await client.callTool('b');
  expect(calls().map(({ req }) => req.headers)).toMatchObject([
    { 'x-team': 'a', authorization: 'Bearer one', 'mcp-name': '=?base64?w6k=?=' },
    { 'x-team': 'a', authorization: 'Bearer two', 'mcp-method': 'tools/call' },
  ]);
});

test('a login in the URL is sent as Basic', async () => {
  const { config, seen } = await httpServer();
  await connect({ ...config, url: config.url.replace('//', '//me:p%40ss@') });
  expect(seen[0]!.req.headers.authorization).toBe(`Basic ${btoa('me:p@ss')}`);
});

test('every answer is a response, a ProtocolError or a TransportError, by fixed rules', async () => {
  const { config } = await httpServer(
    onCall(({ message, json, res }) => {
      const { status, error, isError } = message.params.arguments;
      if (error) return json({ jsonrpc: '2.0', id: message.id, error }, status);
      if (status === 200) return json({ jsonrpc: '2.0', id: message.id, result: { isError } });
      return res.writeHead(status).end('<html>');
    }),
  );
  const client = await connect(config);
  const answers = fc.record({
    status: fc.oneof(fc.constantFrom(200, 401, 403), fc.integer({ min: 400, max: 599 })),
    error: fc.option(
      fc.record({ code: fc.integer({ min: -32768, max: 1000 }), message: fc.string() }),
    ),
    isError: fc.boolean(),
  });
  const byStatus = { 401: ErrorCode.UNAUTHORIZED, 403: ErrorCode.FORBIDDEN };
  const withoutBody = { 413: ErrorCode.CONTENT_TOO_LARGE, 429: ErrorCode.LIMIT_EXCEEDED };
  await fc.assert(
    fc.asyncProperty(answers, async (answer) => {
      const { status, error, isError } = answer;
      const outcome = await client.callTool('a', answer).catch((thrown) => thrown);
      const code = byStatus[status] ?? error?.code ?? withoutBody[status];
      expect(outcome instanceof ProtocolError).toBe(code !== undefined);
      expect(outcome instanceof TransportError).toBe(code === undefined && status !== 200);
      if (code !== undefined) expect(outcome.code).toBe(code);
      else if (status === 200) expect(outcome.isError).toBe(isError);
      else
        expect(outcome).toMatchObject({
          status,
          kind: status < 500 ? 'connection-failed' : 'connection-closed',
        });
    }),
    { seed: 6, numRuns: 150 },
  );
});

test.each([
  ['a page', ({ res }) => res.end('<html>'), 'frame-malformed'],
  ['no body', ({ status }) => status(202), 'frame-malformed'],
  ['too much JSON', ({ reply }) => reply(says('é'.repeat(600))), 'frame-too-large'],
  [
    'too large an event',
    ({ stream }) => stream(event({ id: 2, result: says('é'.repeat(600)) })),
    'frame-too-large',
  ],
  ['an event without end', ({ stream }) => stream(`data: ${'x'.repeat(5000)}`), 'frame-too-large'],
  ['a stream that ends early', ({ stream, res }) => stream() && res.end(), 'connection-closed'],
  ['a broken socket', ({ res }) => res.destroy(), 'connection-closed'],
])('a call answered with %s fails, once', async (_, answer, kind) => {
  const { config, calls } = await httpServer(onCall(answer));
  const client = await connect({ ...config, maxMessageSize: 1000 });
  expect(await failureOf(client.callTool('a'))).toMatchObject({ kind });
  expect(calls()).toHaveLength(1);
  expect((await client.listTools()).isError).toBe(false);
});

test('a wrong URL gives the status, and hides the query', async () => {
  const { origin } = await httpServer(({ status }) => status(404));
  const error = await failureOf(connect({ transport: 'http', url: `${origin}/nope?key=secret` }));
  expect(error).toBeInstanceOf(HttpStatusError);
  expect(error.message).toBe(`${origin}/nope answered HTTP 404.`);
});

test('a redirect is followed within the origin, and never out of it', async () => {
  const other = await httpServer();
  const targets = { '/near': '/mcp', '/far': other.config.url };
  const { origin } = await httpServer(
    ({ req, status }) => targets[req.url!] && status(307, { location: targets[req.url!] }),
  );
  const at = (path) => connect({ transport: 'http', url: origin + path, token: 'secret' });
  expect((await at('/near')).state).toBe('connected');
  await expect(at('/far')).rejects.toMatchObject({ status: 307 });
  expect(other.seen).toEqual([]);
});

test('HTTP+SSE posts to no other origin', async () => {
  const other = await httpServer();
  const { config } = await httpServer(({ req, status, stream }) =>
    req.method === 'GET' ? stream(`event: endpoint\ndata: ${other.config.url}\n\n`) : status(405),
  );
  await expect(connect({ ...config, token: 'secret' })).rejects.toMatchObject({ status: 405 });
  expect(other.seen).toEqual([]);
});

test('a stale tool schema is listed again, and the call is sent with its headers', async () => {
  const inputSchema = { properties: { region: { type: 'string', 'x-mcp-header': 'Region' } } };
  const { config, calls } = await httpServer(({ message, req, reply, json }) => {
    if (message.method === 'tools/list') return reply({ tools: [{ name: 'sql', inputSchema }] });
    const error = { code: ErrorCode.HEADER_MISMATCH, message: 'Mismatch' };
    return (
      message.method === 'tools/call' &&
      !req.headers['mcp-param-region'] &&
      json({ jsonrpc: '2.0', error }, 400)
    );
  });
  const client = await connect(config);
  await client.callTool('sql', { region: 'eu' });
  expect(calls().map(({ req }) => req.headers['mcp-param-region'])).toEqual([undefined, 'eu']);
});

describe('the pool', () => {
  test('uses no more connections than its size', async () => {
    const { config, calls } = await httpServer();
    const client = await connect({ ...config, pool: { size: 2 } });
    await Promise.all(Array.from({ length: 30 }, () => client.callTool('a')));
    expect(new Set(calls().map(({ req }) => req.socket)).size).toBe(2);
  });

  test('fails a request that waits too long, and is freed by a cancellation', async () => {
    const held = new Subject<Exchange>();
    const { config, calls } = await httpServer(onCall((exchange) => (held.next(exchange), true)));
    const client = await connect({ ...config, pool: { size: 1, waitTimeout: 200 } });
    const controller = new AbortController();
    const first = failureOf(client.callTool('a', {}, { signal: controller.signal }));
    const { res } = await firstValueFrom(held);
    await expect(client.callTool('b')).rejects.toThrow('"pool.size"');
    expect(client.state).toBe('connected');
    controller.abort();
    await Promise.all([first, once(res, 'close'), client.listTools()]);
    expect(calls('notifications/cancelled')).toEqual([]);
  });

  test('does not hold up the answer that a call is waiting for', async () => {
    let call: Exchange;
    const { config } = await httpServer(
      (exchange) => {
        if (exchange.message.id === 'q')
          call.res.end(event({ id: call.message.id, result: says('ok') }));
        return (
          exchange.message.method === 'tools/call' &&
          (call = exchange).stream(event({ id: 'q', method: 'ping' }))
        );
      },
      { handshake },
    );
    const client = await connect({ ...config, pool: { size: 1 } });
    expect((await client.callTool('a')).text()).toBe('ok');
  });
});

describe('a session', () => {
  test('that the server has forgotten is replaced, and the refused calls are sent again', async () => {
    const { config, calls } = await httpServer(
      ({ req, message, status }) =>
        req.headers['mcp-session-id'] === 's1' && message.id && status(404),
      { handshake },
    );
    const client = await connect(config);
    const responses = await Promise.all([1, 2, 3].map(() => client.callTool('a')));
    expect(responses.map((response) => response.text())).toEqual(['done', 'done', 'done']);
    expect(client.sessionId).toBe('s2');
    expect(calls('initialize')).toHaveLength(2);
  });

  test('outlives an outage, during which calls fail as unsent', async () => {
    const { config, server, port, calls } = await httpServer(undefined, { handshake });
    const client = await connect(config);
    const ready = new Subject();
    client.listen({}, { onReady: (accepted) => ready.next(accepted) }).subscribe();
    await firstValueFrom(ready);
    const readyAgain = firstValueFrom(ready);
    server.closeAllConnections();
    await once(server.close(), 'close');
    await failureOf(client.callTool('a'));
    expect(client.state).toBe('reconnecting');
    expect(await failureOf(client.callTool('a'))).toMatchObject({ kind: 'connection-failed' });
    await listen(server, port);
    await readyAgain;
    expect([client.state, client.sessionId]).toEqual(['connected', 's1']);
    expect(calls('initialize')).toHaveLength(1);
  });

  test('can be handed to another client, which ends it', async () => {
    const { config, seen, calls } = await httpServer(undefined, { handshake });
    const deletes = () => seen.filter(({ req }) => req.method === 'DELETE');
    const first = await connect(config);
    await first.close({ keepSession: true });
    expect(deletes()).toEqual([]);
    const second = await connect({ ...config, sessionId: first.sessionId });
    await second.close();
    expect(calls('initialize')).toHaveLength(1);
    expect(deletes()[0]!.req.headers['mcp-session-id']).toBe('s1');
  });

  test('that cannot be joined is replaced', async () => {
    const { config } = await httpServer(
      ({ req, message, status, reply }) =>
        req.headers['mcp-session-id'] === 'old'
          ? status(404)
          : message.method === 'initialize' && reply(greeting(), { 'mcp-session-id': 'new' }),
      { handshake },
    );
    expect((await connect({ ...config, sessionId: 'old' })).sessionId).toBe('new');
  });
});

describe('resuming by Last-Event-ID', () => {
  const progress = (progressToken, step) =>
    event(
      { method: 'notifications/progress', params: { progressToken, progress: step } },
      `e${step}`,
    );

  test('a call goes on where its stream broke, and is not sent again', async () => {
    let id;
    const { config, calls } = await httpServer(
      ({ req, res, message, stream }) => {
        const last = req.headers['last-event-id'];
        if (message.method === 'tools/call')
          return stream(progress((id = message.id), 1)) && res.end();
        if (last === 'e1')
          return stream(progress(id, 2), 'id: e3\ndata: {"cut') && res.socket!.end();
        return last === 'e2' && stream(event({ id, result: says('whole') }, 'e3'));
      },
      { handshake },
    );
    const client = await connect(config);
    const steps: number[] = [];
    const response = await client.callTool(
      'a',
      {},
      { onProgress: (step) => steps.push(step.progress) },
    );
    expect([response.text(), steps, calls().length]).toEqual(['whole', [1, 2], 1]);
  });

  test('a call whose session is gone by then fails as possibly run', async () => {
    const { config, calls } = await httpServer(
      ({ req, res, message, stream, status }) =>
        message.method === 'tools/call'
          ? stream('id: e1\ndata:\n\n') && res.end()
          : req.headers['last-event-id'] && status(404),
      { handshake },
    );
    const client = await connect(config);
    expect(await failureOf(client.callTool('pay'))).toMatchObject({ kind: 'connection-closed' });
    expect(calls()).toHaveLength(1);
  });

  test('the standalone stream resumes too', async () => {
    const { config } = await httpServer(
      ({ req, res, stream }) =>
        req.method === 'GET' &&
        (req.headers['last-event-id'] === 'g1'
          ? stream(event({ method: 'notifications/tools/list_changed' }))
          : stream('id: g1\nretry: 200\ndata:\n\n') && res.end()),
      { handshake },
    );
    const client = await connect(config);
    expect((await firstValueFrom(client.notifications$)).method).toBe(
      'notifications/tools/list_changed',
    );
  });
});
