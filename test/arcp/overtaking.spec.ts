// What is slow on one connection must not spoil what comes behind it.
import { setTimeout as delay } from 'node:timers/promises';
import { Injectable, UseGuards, UsePipes } from '@nestjs/common';
import { Args } from 'perch-mcp';
import { Agent } from 'perch-mcp/arcp';
import { until } from '../support/until.js';
import { connect, startCrew, upTo } from './arcp.peer.js';

let gate: Promise<boolean>;
let open: () => void;
beforeEach(() => {
  gate = new Promise((resolve) => (open = () => resolve(true)));
});

@Injectable()
class Slow {
  @Agent({ name: 'guarded' }) @UseGuards({ canActivate: () => gate }) guarded() {
    return 'in';
  }
  @Agent({ name: 'piped' }) @UsePipes({ transform: (value) => delay(100, value) }) piped(
    @Args('id') id: string,
  ) {
    return id;
  }
  @Agent({ name: 'large' }) large() {
    return gate.then(() => Buffer.alloc(5_000_000));
  }
}

const start = (options = {}) => startCrew(options, { providers: [Slow] });

test('the wait for earlier submissions counts against no limit of a job', async () => {
  const peer = await (await start({ limits: { admissionTimeout: 1000 } })).join();
  const outcomes = upTo(14).map(() => peer.run('piped', { id: 'a' }, { max_runtime_sec: 1 }));
  expect((await Promise.all(outcomes)).map(({ result }) => result).join('')).toBe('a'.repeat(14));
});

test('a cancellation passes a listing that waits behind a submission', async () => {
  const peer = await (await start()).join();
  const { job_id } = await peer.submit('large');
  void peer.submit('guarded');
  const listed = peer.ask('session.list_jobs');
  expect((await peer.ask('job.cancel', { job_id })).type).toBe('job.cancelled');
  open();
  expect((await listed).payload.jobs).toHaveLength(2);
});

test('a slow attempt to resume does not evict the retry that overtook it', async () => {
  const waits = [undefined, gate];
  const { join, dial } = await start({
    authenticate: async () => (await waits.shift(), { id: 'ada' }),
  });
  const resume = { ...(await join()).resumption(), attempt_id: 'one' };
  const stale = dial().hello('ada', { resume });
  await until(() => waits.length === 0);
  const live = await join('ada', { resume });
  open();
  expect((await stale).type).toBe('session.error');
  expect((await live.run('guarded')).result).toBe('in');
});

test('a large result does not wait for a client that has said goodbye', async () => {
  const crew = await start();
  const peer = await crew.join();
  const { job_id } = await peer.submit('large');
  peer.send('session.bye');
  await peer.closed;
  open();
  const other = await crew.join();
  await until(
    async () => (await other.ask('session.list_jobs')).payload.jobs[0].status === 'success',
  );
  expect(await (await (await connect(crew.socketUrl)).watch(job_id)).result).toHaveLength(
    5_000_000,
  );
});

test('a second watch is not confused by what is left of the first', async () => {
  const { socketUrl } = await start();
  const job = await (await connect(socketUrl)).submit('report', { as: 'bytes', size: 9_000_000 });
  const { length } = (await job.result) as Buffer;
  const client = await connect(socketUrl);
  (await client.watch(job.id)).unwatch();
  expect(await (await client.watch(job.id)).result).toHaveLength(length);
});
