import { loggerMiddleware, McpResponse, retryMiddleware } from 'perch-mcp/client';
import {
  connect,
  failureOf,
  QUICK,
  reaches,
  refuse,
  says,
  scriptedServer,
} from './scripted-server.js';

const hangUp = (_, server) => void server.end.close();

test('middleware runs from the outside in, and may change a request or answer it', async () => {
  const server = scriptedServer({ 'tools/call': ({ params }) => says(params._meta.path) });
  const mark = (name) => (request, next) =>
    next({
      ...request,
      options: { meta: { path: `${request.options.meta?.path ?? ''}/${name}` } },
    });
  const cache = (request, next) =>
    request.params.name === 'cached' ? McpResponse.text('hit') : next(request);
  const client = await connect({
    transport: server.transport,
    middleware: [mark('a'), mark('b'), cache],
  });
  expect((await client.callTool('fresh')).text()).toBe('/a/b');
  expect((await client.callTool('cached')).text()).toBe('hit');
});

test('the logger gives each outcome on one line, without arguments', async () => {
  const lines: string[] = [];
  const logger = { log: (line) => lines.push(line), warn: (line) => lines.push(`! ${line}`) };
  const server = scriptedServer({
    'tools/call': ({ params }) => ({ ...says('secret'), isError: params.name !== 'good' }),
    'tools/list': refuse(-32603),
  });
  const client = await connect({
    transport: server.transport,
    middleware: [loggerMiddleware(logger)],
  });
  await client.callTool('good', { password: 'secret' });
  await client.callTool('bad\nline');
  await failureOf(client.listTools());
  expect(lines.map((line) => line.replace(/\d+ ms/, 'N ms'))).toEqual([
    'tools/call "good" succeeded in N ms',
    '! tools/call "bad\\nline" reported an error in N ms',
    '! tools/list failed in N ms: "No."',
  ]);
});

describe('retry', () => {
  const middleware = [retryMiddleware(QUICK)];
  const tools = [{ name: 'pay' }, { name: 'look', annotations: { readOnlyHint: true } }];

  test.each([
    ['a read', 3, hangUp, (client) => client.readResource('a://1')],
    ['a tool that is listed as harmless', 3, hangUp, (client) => client.callTool('look')],
    [
      'a call that is marked idempotent',
      3,
      hangUp,
      (client) => client.callTool('pay', {}, { idempotent: true }),
    ],
    [
      'a call that is marked otherwise',
      1,
      hangUp,
      (client) => client.callTool('look', {}, { idempotent: false }),
    ],
    ['any other call', 1, hangUp, (client) => client.callTool('pay')],
    ['a read that is refused', 1, refuse(-32602), (client) => client.readResource('a://1')],
  ])('%s is sent %i times', async (_, times, fail, act) => {
    const server = scriptedServer({
      'tools/list': () => ({ tools }),
      'tools/call': fail,
      'resources/read': fail,
    });
    const client = await connect({ transport: server.transport, middleware });
    await client.listTools();
    await failureOf(act(client));
    expect(server.methods().filter((method) => /call|read/.test(method))).toHaveLength(times);
  });

  test('a call that never left is sent once the server is back', async () => {
    const server = scriptedServer({
      'tools/call': () => says('paid'),
    });
    let refusals = 0;
    const transport = () =>
      refusals-- > 0 ? Promise.reject(new Error('down')) : server.transport();
    const client = await connect({ transport, middleware, reconnect: { initialDelay: 60_000 } });
    refusals = 2;
    await server.end.close();
    await reaches(client, 'reconnecting');
    expect((await client.callTool('pay')).text()).toBe('paid');
  });

  test('a call whose first round was served is not started again', async () => {
    const inputRequests = { a: { method: 'elicitation/create' } };
    const server = scriptedServer({
      'tools/call': () => ({ resultType: 'input_required', inputRequests }),
    });
    const transport = () =>
      server.connections ? Promise.reject(new Error('down')) : server.transport();
    let asks = 0;
    let attempts = 0;
    const count = (request, next) => (attempts++, next(request));
    const onElicit = async () => (asks++, await server.end.close(), { action: 'decline' });
    const client = await connect({ transport, onElicit, middleware: [...middleware, count] });
    expect((await failureOf(client.callTool('pay'))).kind).toBe('connection-closed');
    expect([asks, attempts]).toEqual([1, 1]);
  });
});
