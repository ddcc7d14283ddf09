// Passing faults must not leave the client worse off, nor make it repeat what may have run.
import { TransportError } from 'perch-mcp';
import { retryMiddleware } from 'perch-mcp/client';
import {
  connect,
  failureOf,
  httpServer,
  QUICK,
  reaches,
  scriptedServer,
} from './scripted-server.js';

test.each([429, 502, 503])('a %d while connecting is not taken for an old server', async (code) => {
  const { config, calls } = await httpServer(
    ({ message, status }) => message.method === 'server/discover' && status(code),
  );
  await failureOf(connect(config));
  expect(calls('initialize')).toEqual([]);
});

test('a server that is rolled back to a handshake revision is met anew', async () => {
  let old = false;
  const { config } = await httpServer(({ req, json }) => {
    const refusal = { jsonrpc: '2.0', id: null, error: { code: -32000, message: 'No session.' } };
    return old && req.headers['mcp-protocol-version'] === '2026-07-28' && json(refusal, 400);
  });
  const client = await connect(config);
  old = true;
  await failureOf(client.callTool('a'));
  await reaches(client, 'connected');
  expect([(await client.callTool('a')).text(), client.protocolVersion]).toEqual([
    'done',
    '2025-11-25',
  ]);
});

test('a token function that throws once is asked again', async () => {
  let asked = 0;
  const token = async () => (++asked === 2 ? Promise.reject(new Error('The vault is down.')) : 't');
  const client = await connect({ ...(await httpServer()).config, token });
  expect(await failureOf(client.callTool('a'))).toMatchObject({ kind: 'connection-failed' });
  await reaches(client, 'connected');
  expect((await client.callTool('a')).text()).toBe('done');
});

describe('the retry middleware does not repeat a call', () => {
  const middleware = [retryMiddleware(QUICK)];

  test('that was answered with a redirect to its outcome', async () => {
    const { config, calls } = await httpServer(
      ({ message, status }) =>
        message.method === 'tools/call' && status(303, { location: '/done' }),
    );
    await failureOf((await connect({ ...config, middleware })).callTool('pay'));
    expect(calls()).toHaveLength(1);
  });

  test('whose transport claims, in mid-call, never to have connected', async () => {
    const server = scriptedServer({ 'tools/call': (_, { end }) => void end.close() });
    const transport = () => {
      const near = server.transport();
      const receive = async () =>
        (await near.receive()) ?? Promise.reject(new TransportError('connection-failed', 'Gone.'));
      return { send: (frame) => near.send(frame), close: () => near.close(), receive };
    };
    await failureOf((await connect({ transport, middleware })).callTool('pay'));
    expect(server.methods().filter((method) => method === 'tools/call')).toHaveLength(1);
  });
});

test('a tool call asks for progress, which extends its timeout, though nobody listens', async () => {
  const { config, calls } = await httpServer();
  await (await connect(config)).callTool('a');
  expect(calls()[0].message.params._meta.progressToken).toBe(calls()[0].message.id);
});

test('a task is cancelled when its listener throws', async () => {
  const task = { resultType: 'task', taskId: 't', status: 'working' };
  const server = scriptedServer({ 'tools/call': () => task });
  const client = await connect({ transport: server.transport });
  const onTask = () => {
    throw new Error('It could not be saved.');
  };
  await expect(client.callTool('a', {}, { onTask })).rejects.toThrow('could not be saved');
  expect((await server.next(({ method }) => method === 'tasks/cancel')).params.taskId).toBe('t');
});
