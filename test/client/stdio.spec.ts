import { firstValueFrom } from 'rxjs';
import { afterTest, connect, failureOf, reaches } from './scripted-server.js';

const args = ['test/client/fixtures/stdio-server.js'];
const start = (options = {}) =>
  connect({ transport: 'stdio', command: process.execPath, args, ...options });

test('the child gets its arguments as they are, and no variable that it was not given', async () => {
  process.env.APP_SECRET = 'secret';
  afterTest(() => delete process.env.APP_SECRET);
  const client = await start({ args: [...args, 'a b', '$HOME; "c"'], env: { GIVEN: 'yes' } });
  const env = (await client.callTool('env')).json();
  expect(env).toMatchObject({ GIVEN: 'yes', PATH: process.env.PATH, argv: ['a b', '$HOME; "c"'] });
  expect(env).not.toHaveProperty('APP_SECRET');
  expect(await firstValueFrom(client.stderr$)).toBe('Started');
});

test('a crash fails the call with the exit code and last words, and a new child starts', async () => {
  const client = await start();
  const { pid } = client;
  const error = await failureOf(client.callTool('crash'));
  expect(error).toMatchObject({
    kind: 'connection-closed',
    message: expect.stringMatching(/code 3.*Out of cheese/),
  });
  await reaches(client, 'connected');
  expect(client.pid).not.toBe(pid);
  expect((await client.callTool('env')).isError).toBe(false);
});

test('a reply over the limit fails its own call alone', async () => {
  const client = await start({ maxMessageSize: 10_000 });
  const outcomes = await Promise.allSettled(
    ['env', 'large', 'env'].map((name) => client.callTool(name)),
  );
  expect(outcomes).toMatchObject([
    { status: 'fulfilled' },
    { reason: { kind: 'frame-too-large' } },
    { status: 'fulfilled' },
  ]);
});

test.each(['env', 'linger'])('close reaps the child after the tool %s', async (tool) => {
  const client = await start();
  await client.callTool(tool);
  const pid = client.pid!;
  await client.close();
  expect(() => process.kill(pid, 0)).toThrow('ESRCH');
});

test.each([
  [{ command: 'test/client/fixtures/no-such-program' }, /Could not start.*ENOENT/],
  [{ args: ['-e', 'console.error("No licence"); process.exit(1)'] }, /code 1.*No licence/],
])('a server that does not start is explained: %j', async (options, message) => {
  await expect(start(options)).rejects.toThrow(message);
});
