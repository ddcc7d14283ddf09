import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { TransportError } from 'perch-mcp/client';
import { firstValueFrom, lastValueFrom, Subject, toArray } from 'rxjs';
import { afterTest, connect, failureOf, reaches } from '../client/scripted-server.js';

const MAIN = 'test/interop/node_modules/@modelcontextprotocol/server-everything/dist/index.js';
// The server has no option for its host, and does not say which port it got.
const ON_LOOPBACK = `data:text/javascript,${encodeURIComponent(`
  import { Server } from 'node:net';
  const { listen } = Server.prototype;
  Server.prototype.listen = function (port) {
    return listen.call(this, Number(port), '127.0.0.1', () => process.send(this.address().port));
  };`)}`;

async function serve(mode: string, wantedPort = 0) {
  const child = spawn(process.execPath, ['--import', ON_LOOPBACK, MAIN, mode], {
    env: { PORT: String(wantedPort) },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  afterTest(() => child.kill('SIGKILL'));
  const [port] = await once(child, 'message');
  return { child, port };
}

async function start(mode: string, options = {}) {
  if (mode === 'stdio') {
    const client = await connect({
      transport: 'stdio',
      command: process.execPath,
      args: [MAIN],
      ...options,
    });
    return { client, kill: () => process.kill(client.pid!, 'SIGKILL'), restart: async () => {} };
  }
  const { child, port } = await serve(mode);
  const url = `http://127.0.0.1:${port}/${mode === 'sse' ? 'sse' : 'mcp'}`;
  const client = await connect({ transport: 'http', url, ...options });
  return { client, kill: () => child.kill('SIGKILL'), restart: () => serve(mode, port) };
}

describe.each(['stdio', 'streamableHttp', 'sse'])('server-everything over %s', (mode) => {
  test('serves tools, resources, prompts, completion, progress and questions', async () => {
    const { client } = await start(mode, {
      onElicit: () => ({ action: 'accept', content: { name: 'Ada' } }),
      onSample: () => ({
        role: 'assistant',
        model: 'm',
        content: { type: 'text', text: 'Sampled' },
      }),
      roots: [{ uri: 'file:///project' }],
    });
    const said = async (name, args?) => (await client.callTool(name, args)).texts().join('\n');
    expect(client.serverInfo?.name).toContain('everything');
    expect((await client.listTools()).tool('get-sum')?.required).toEqual(['a', 'b']);
    expect(await said('get-sum', { a: 2, b: 3 })).toContain('5');
    expect((await client.callTool('get-sum', { a: 'x' })).isError).toBe(true);
    expect((await client.callTool('get-tiny-image')).kind).toBe('mixed');
    expect(
      (await client.callTool('get-structured-content', { location: 'Chicago' })).json(),
    ).toHaveProperty('temperature');

    const { value: resource } = await client.resources().next();
    expect((await client.readResource(resource.uri)).contents[0]?.uri).toBe(resource.uri);
    expect((await client.listResourceTemplates()).resourceTemplates).not.toEqual([]);
    expect((await client.getPrompt('args-prompt', { city: 'Oslo' })).text()).toContain('Oslo');
    await expect(client.getPrompt('missing')).rejects.toMatchObject({ code: -32602 });
    const { completion } = await client.complete({
      prompt: 'completable-prompt',
      argument: 'department',
      value: 'Eng',
    });
    expect(completion?.values).toEqual(['Engineering']);

    const events = client.streamTool('trigger-long-running-operation', { duration: 0.1, steps: 2 });
    expect(await lastValueFrom(events.pipe(toArray()))).toMatchObject([
      { progress: 1, total: 2 },
      { progress: 2 },
      { type: 'result' },
    ]);
    expect(await said('trigger-elicitation-request')).toContain('Ada');
    expect(await said('trigger-sampling-request', { prompt: 'Hi' })).toContain('Sampled');
    expect(await said('get-roots-list')).toContain('file:///project');

    await client.setLogLevel('debug');
    const log = firstValueFrom(client.logs$);
    await client.callTool('toggle-simulated-logging');
    expect(await log).toHaveProperty('level');
    await client.callTool('toggle-simulated-logging');
  });

  test('killed in mid-call, gives a typed error, and is subscribed to again once back', async () => {
    const { client, kill, restart } = await start(mode);
    const {
      value: { uri },
    } = await client.resources().next();
    const ready = new Subject();
    const changes = client.listen(
      { resourceSubscriptions: [uri] },
      { onReady: (accepted) => ready.next(accepted) },
    );
    const change = firstValueFrom(changes);
    await firstValueFrom(ready);

    const restored = firstValueFrom(ready);
    const dropped = reaches(client, 'reconnecting');
    const args = { duration: 20, steps: 100 };
    const error = await failureOf(
      client.callTool('trigger-long-running-operation', args, { onProgress: kill }),
    );
    expect(error).toBeInstanceOf(TransportError);
    expect(error.kind).toBe('connection-closed');

    await dropped;
    await restart();
    await restored;
    await client.callTool('toggle-subscriber-updates');
    expect((await change).params).toEqual({ uri });
    await client.callTool('toggle-subscriber-updates');
  });
});
