// What a method does must not depend on how the client came in, or on its era.
import { startApp } from '../support/app.js';
import { ERAS, inMemory, overHttp, overStdio, overWebSocket, STATELESS } from '../support/peer.js';
import { startProgram } from '../support/program.js';
import { ALL_CAPABILITIES, answer, Desk } from './desk.fixture.js';

const inProcess = (connect, adapter?) => async (options) =>
  connect(await startApp({ providers: [Desk], adapter }), options);
const WAYS = {
  'HTTP on Express': inProcess(overHttp),
  'HTTP on Fastify': inProcess(overHttp, 'fastify'),
  'WebSocket on Express': inProcess(overWebSocket),
  'WebSocket on Fastify': inProcess(overWebSocket, 'fastify'),
  memory: inProcess(inMemory),
  stdio: (options) => overStdio(startProgram('server/desk'), options),
};
const cases = Object.entries(WAYS).flatMap(([way, connect]) =>
  ERAS.map((version) => ({ way, version, connect })),
);

describe.each(cases)('$way at $version', ({ version, connect }) => {
  const stateless = version === STATELESS;
  const options = { version, capabilities: ALL_CAPABILITIES, answer };
  let peer;
  const result = async (method, params?) => (await peer.request(method, params)).result;
  const error = async (method, params?) => (await peer.request(method, params)).error;
  beforeAll(async () => {
    peer = await connect(options);
  });

  it('introduces the server', async () => {
    const introduction = stateless ? await result('server/discover') : peer.initialized.result;
    expect(introduction.capabilities.resources).toEqual({ listChanged: true, subscribe: true });
    expect(
      introduction.serverInfo ?? introduction._meta['io.modelcontextprotocol/serverInfo'],
    ).toEqual({ name: 'test', version: '1.0.0' });
  });

  it("has only its own era's methods", async () => {
    const [ping, unknown] = [await peer.request('ping'), await error('nope')];
    expect(ping.result ?? ping.error.code).toEqual(stateless ? -32601 : {});
    expect(unknown.code).toBe(-32601);
  });

  it('lists and calls tools, converting what a model sent as text', async () => {
    const { tools, ttlMs } = await result('tools/list');
    expect(tools[0]).toMatchObject({
      name: 'add',
      description: 'Adds',
      inputSchema: { required: ['a'] },
    });
    expect(ttlMs).toBe(stateless ? 0 : undefined);
    expect(await peer.text('add', { a: '2', b: null })).toBe('3');
    expect(await peer.text('add', '{"a":2,"b":2}')).toBe('4');
  });

  it('names every invalid argument in one error result', async () => {
    const outcome = await peer.call('add', { a: 'x', b: 101 });
    expect(outcome.isError).toBe(true);
    expect(outcome.content[0].text).toMatch(/a: .*integer.*b: .*100/s);
  });

  it('keeps application, internal and protocol errors apart', async () => {
    expect(await peer.call('fail', { how: 'openly' })).toMatchObject({
      isError: true,
      content: [{ text: 'Out of stock' }],
    });
    expect(await peer.text('fail', { how: 'secretly' })).toMatch(
      /^Internal error \(reference \w+\)\.$/,
    );
    expect(await peer.call('fail', { how: 'protocol' })).toEqual({
      code: 4001,
      message: 'Custom',
      data: { a: 1 },
    });
    expect(await peer.call('missing')).toEqual({
      code: -32602,
      message: 'Unknown tool: "missing"',
    });
  });

  it('reads resources and templates, and lists their instances', async () => {
    const hours = await result('resources/read', { uri: 'desk://hours' });
    expect(hours.contents).toEqual([
      { uri: 'desk://hours', mimeType: 'text/plain', text: 'Nine to five' },
    ]);
    expect([hours.ttlMs, hours.cacheScope]).toEqual(
      stateless ? [60_000, 'public'] : [undefined, undefined],
    );
    const { contents } = await result('resources/read', { uri: 'orders://1?note=a%2520b&limit=5' });
    expect(JSON.parse(contents[0].text)).toEqual({ id: '1', limit: 5, note: 'a%20b' });
    expect((await result('resources/list')).resources.map(({ uri }) => uri)).toContain(
      'orders://12',
    );
    expect((await result('resources/templates/list')).resourceTemplates).toHaveLength(1);
  });

  it.each(['orders://9', 'nowhere://1'])(
    "gives its revision's code for the missing %s",
    async (uri) => {
      expect(await error('resources/read', { uri })).toMatchObject({
        code: stateless ? -32602 : -32002,
        data: { uri },
      });
    },
  );

  it('gets prompts, and completes their arguments', async () => {
    const { messages } = await result('prompts/get', { name: 'greet', arguments: { name: 'Ada' } });
    expect(messages.map(({ role, content }) => [role, content.text])).toEqual([
      ['user', 'Greet Ada'],
      ['assistant', 'Hello'],
    ]);
    expect((await error('prompts/get', { name: 'greet' })).code).toBe(-32602);
    const complete = async (ref, name, value) =>
      (await result('completion/complete', { ref, argument: { name, value } })).completion.values;
    expect(await complete({ type: 'ref/prompt', name: 'greet' }, 'tone', 'F')).toEqual([
      'formal',
      'friendly',
    ]);
    expect(
      await complete({ type: 'ref/resource', uri: 'orders://{id}{?limit,note}' }, 'id', '1'),
    ).toEqual(['1', '12']);
  });

  it('sends progress and logs only as asked', async () => {
    if (!stateless) await result('logging/setLevel', { level: 'error' });
    await peer.call('work');
    expect(peer.received.filter(({ method }) => method)).toEqual([]);
    if (!stateless) await result('logging/setLevel', { level: 'info' });
    await peer.call(
      'work',
      {},
      { _meta: { progressToken: 0, 'io.modelcontextprotocol/logLevel': 'info' } },
    );
    expect(peer.paramsOf('notifications/progress')).toEqual(
      [1, 2].map((progress) => ({
        progressToken: 0,
        progress,
        total: 2,
        message: `step ${progress}`,
      })),
    );
    expect(peer.paramsOf('notifications/message')).toEqual([
      { level: 'warning', logger: 'stock', data: { low: true } },
    ]);
  });

  it('aborts a cancelled call, and sends nothing more for it', async () => {
    const { id } = peer.start('tools/call', { name: 'hang', _meta: { progressToken: 'hang' } });
    const isOurs = (message) => message.id === id || message.params?.progressToken === 'hang';
    await peer.next(isOurs);
    await peer.cancel(id);
    expect(await peer.text('awaitAbort')).toBe('aborted');
    await peer.call('add', { a: 1 });
    expect(peer.received.filter(isOurs)).toHaveLength(1);
  });

  it('asks the client from tools, resources and prompts', async () => {
    expect(JSON.parse(await peer.text('interview'))).toEqual([
      'Ada',
      'm',
      'file:///data',
      'accept',
      true,
    ]);
    expect((await result('resources/read', { uri: 'desk://visitor' })).contents[0].text).toBe(
      'Ada',
    );
    expect((await result('prompts/get', { name: 'visitor' })).messages[0].content.text).toBe('Ada');
  });

  it('serves a custom method', async () => {
    expect((await result('acme/double', { n: 2 })).n).toBe(4);
    expect((await error('acme/double', {})).code).toBe(-32602);
  });

  it('announces changes to the lists, and to the resources that are watched', async () => {
    const listening = await peer.listen(['orders://1']);
    await peer.call('change');
    const { params } = await peer.next('notifications/resources/updated');
    expect(params.uri).toBe('orders://1');
    expect(params._meta?.['io.modelcontextprotocol/subscriptionId']).toBe(listening?.id);
    for (const list of ['tools', 'prompts', 'resources'])
      await peer.next(`notifications/${list}/list_changed`);
    expect((await result('tools/list')).tools.at(-1).name).toBe('extra');
    expect(await peer.text('extra', { name: 'Ada' })).toBe('Hi Ada');
    expect(await peer.text('undo')).toBe('[true,true,true]');
    expect((await peer.call('extra')).code).toBe(-32602);
  });
});
