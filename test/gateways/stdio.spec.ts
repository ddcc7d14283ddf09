import { HANDSHAKE, meta, overStdio } from '../support/peer.js';
import { startProgram } from '../support/program.js';

const line = (id, method, params) => JSON.stringify({ jsonrpc: '2.0', id, method, params });
const call = (id, name, args?) => line(id, 'tools/call', { name, arguments: args, _meta: meta() });

/** Pipes `input` in as a shell would, and gives what came out by the time the process exited. */
async function pipe(input) {
  const program = startProgram('server/desk');
  const output = program.child.stdout.toArray();
  program.child.stdin.end(input);
  const [code] = await program.exited;
  const replies = Buffer.concat(await output)
    .toString()
    .trimEnd()
    .split('\n')
    .map((each) => JSON.parse(each));
  return { code, replies, stderr: program.stderr() };
}

it('keeps stdout for frames, answers what is in flight, runs the hooks and exits', async () => {
  const handshake = line(1, 'initialize', { protocolVersion: HANDSHAKE });
  const { code, replies, stderr } = await pipe(
    `${handshake}\n${line(2, 'tools/call', { name: 'query' })}`,
  );
  expect([code, replies.map(({ id }) => id), replies[1].result.content[0].text]).toEqual([
    0,
    [1, 2],
    'rows',
  ]);
  expect(stderr).toMatch(/A banner at import time.*InstanceLoader.*Querying.*Pool closed/s);
});

it('reads what PowerShell writes', async () => {
  const { replies } = await pipe(
    Buffer.from(`\ufeff${call(1, 'echo', { text: 'é🐦' })}\r\n`, 'utf16le'),
  );
  expect(replies[0].result.content[0].text).toBe('é🐦');
});

it('answers each bad line with an error, and serves the next', async () => {
  const huge = { name: 'echo', arguments: { id: 9, text: 'x'.repeat(500_000) } };
  const idLast = JSON.stringify({ method: 'tools/call', params: huge, jsonrpc: '2.0', id: 'last' });
  const lines = [
    'nonsense',
    line(1, 'tools/call', huge),
    idLast,
    line(2, 'tools/list', {}),
    call(3, 'add', { a: 1 }),
  ];
  const { replies } = await pipe(lines.join('\n'));
  expect(replies.map(({ id, error }) => [id, error?.code])).toEqual([
    [undefined, -32700],
    [1, -32801],
    ['last', -32801],
    [2, -32602],
    [3, undefined],
  ]);
});

it('fails a question that can no longer be answered, instead of waiting', async () => {
  const handshake = line(1, 'initialize', {
    protocolVersion: HANDSHAKE,
    capabilities: { elicitation: {} },
  });
  const program = startProgram('server/desk');
  const peer = await overStdio(program, { bare: true });
  program.child.stdin.write(`${handshake}\n${line('ask', 'prompts/get', { name: 'visitor' })}\n`);
  await peer.next('elicitation/create');
  program.child.stdin.end();
  expect((await peer.next(({ id }) => id === 'ask')).error.message).toMatch(
    /left without answering/,
  );
  expect((await program.exited)[0]).toBe(0);
});

it('exits when its stdout breaks', async () => {
  const program = startProgram('server/desk');
  program.child.stdout.destroy();
  program.child.stdin.write(`${call(1, 'add', { a: 1 })}\n`);
  expect((await program.exited)[0]).toBe(0);
  expect(program.stderr()).toContain('Pool closed');
});

it('on SIGTERM, finishes a call before the pool that it uses is closed', async () => {
  const program = startProgram('server/desk');
  const text = (await overStdio(program)).text('query');
  await program.stderrShows('Querying');
  program.child.kill('SIGTERM');
  expect(await text).toBe('rows');
  await program.exited;
  expect(program.stderr()).toContain('Pool closed');
});

it("runs the guards that main.ts sets, on the caller's credentials", async () => {
  const as = async (key) =>
    (await overStdio(startProgram('gateways/guarded', [key]))).text('add', { a: 1 });
  expect(await Promise.all([as('right'), as('wrong')])).toEqual(['2', 'Forbidden resource']);
});

it('leaves the output of a program that does not serve stdio as it was', async () => {
  const { child } = startProgram('gateways/printing');
  expect(Buffer.concat(await child.stdout.toArray()).toString()).toBe('one\ntwo\n');
});
