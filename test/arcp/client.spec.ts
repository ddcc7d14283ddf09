import { once } from 'node:events';
import { MemoryTransport, StreamTransport, TransportError, WebSocketTransport } from 'perch-mcp';
import { ArcpClient, ArcpError } from 'perch-mcp/arcp';
import { firstValueFrom, lastValueFrom, skip, toArray } from 'rxjs';
import { WebSocket } from 'ws';
import { startProgram } from '../support/program.js';
import { until } from '../support/until.js';
import { ArcpPeer, connect, startCrew, upTo } from './arcp.peer.js';

const stepsOf = async (job) =>
  (await lastValueFrom<any[]>(job.events$.pipe(toArray()))).map(({ body }) => body.current);
const all = async (items) => {
  const list: any[] = [];
  for await (const item of items) list.push(item);
  return list;
};

const ENDPOINTS = {
  'WebSocket on Express': async () => (await startCrew()).socketUrl,
  'WebSocket on Fastify': async () =>
    new URL((await startCrew({}, { adapter: 'fastify' })).socketUrl),
  "a child process's stdio": async () => {
    const { child } = startProgram('arcp/crew');
    return new StreamTransport(child.stdout, child.stdin);
  },
  memory: async () => (await startCrew()).open(),
  'memory with raw objects': async () => {
    const [near, far] = MemoryTransport.rawPair();
    (await startCrew()).runtime.accept(far);
    return near;
  },
};

test.each(Object.keys(ENDPOINTS))(
  'jobs run, call tools, stream and are cancelled over %s',
  async (name) => {
    const client = await connect(await ENDPOINTS[name](), { connectTimeout: 25_000 });
    expect(client.agents).toContainEqual({ name: 'count', versions: ['1.0.0'], default: '1.0.0' });

    const job = await client.submit('count', { to: 500 });
    expect([await stepsOf(job), await job.result]).toEqual([upTo(500), { counted: 500 }]);

    const steps = [['callTool', 'double', { to: 21 }]];
    const caller = await client.submit('script', { steps }, { lease: { 'tool.call': ['double'] } });
    expect((await caller.result)[0].content[0].text).toBe('42');

    const bytes = await (
      await client.submit<Buffer>('report', { as: 'bytes', size: 500_000 })
    ).result;
    expect(bytes.equals(Buffer.concat([Buffer.alloc(500_000, 1), Buffer.from([0, 255])]))).toBe(
      true,
    );

    const waiting = await client.submit('relay', { to: 0 });
    await waiting.cancel();
    await expect(waiting.result).rejects.toMatchObject({ code: 'CANCELLED' });
    await expect(client.submit('missing')).rejects.toThrow(ArcpError);
    const statuses = (await all(client.jobs())).map(({ status }) => status);
    expect(statuses).toEqual(['success', 'success', 'success', 'cancelled']);
  },
);

test('on stdio, frames have stdout to themselves, and a piped-in job is answered before the exit', async () => {
  const { child, exited, stderr } = startProgram('arcp/crew');
  const peer = new ArcpPeer(new StreamTransport(child.stdout, child.stdin));
  const hello = { type: 'session.hello', payload: { auth: { token: 'ada' } } };
  const submit = { type: 'job.submit', payload: { agent: 'count', input: { to: 5000 } } };
  child.stdin.end(`\ufeff${JSON.stringify(hello)}\r\n${JSON.stringify(submit)}`);
  expect(await exited).toEqual([0, null]);
  await peer.closed;
  expect(peer.received.map(({ type }) => type)).toEqual([
    'session.welcome',
    'job.accepted',
    'job.result',
  ]);
  expect(stderr()).toContain('A banner');
});

describe('when the connection drops', () => {
  test('in mid-job, again and again, the client resumes with no gap and no repeat', async () => {
    const { socketUrl, crew } = await startCrew();
    const sockets: WebSocket[] = [];
    const client = await connect(() => {
      sockets.unshift(new WebSocket(socketUrl));
      return new WebSocketTransport(sockets[0]);
    });
    const { sessionId } = client;
    const job = await client.submit('relay', { to: 3000 });
    const steps: unknown[] = [];
    job.events$.subscribe(({ body }) => {
      if (steps.push(body.current) % 1500 === 0) sockets[0].terminate();
    });
    await firstValueFrom(client.state$.pipe(skip(2)));
    crew.events.emit('go');
    expect(await job.result).toEqual({ counted: 6000 });
    expect(steps).toEqual(upTo(6000));
    expect([client.sessionId, crew.runs, sockets.length > 1]).toEqual([sessionId, 1, true]);
  });

  /** Opens transports that each end in place of the first frame with the next of these types. */
  const losing = (open, ...types: string[]) =>
    Object.assign(
      () => {
        const near = open();
        const receive = async () => {
          const frame = await near.receive();
          return types[0] && frame?.includes(`"${types[0]}"`) ? (types.shift(), null) : frame;
        };
        return { send: (frame) => near.send(frame), close: () => near.close(), receive };
      },
      { left: types },
    );

  test.each(['count', 'relay'])(
    'before %s is known to be accepted, and again before the welcome, it runs once',
    async (agent) => {
      const { open, crew } = await startCrew();
      const endpoint = losing(open, 'job.accepted', 'session.welcome');
      const job = await (await connect(endpoint)).submit(agent, { to: 4 });
      crew.events.emit('go');
      expect(await stepsOf(job)).toEqual(upTo(agent === 'count' ? 4 : 8));
      expect([endpoint.left, crew.runs]).toEqual([[], 1]);
    },
  );

  test('before a refusal arrives, the submission stays refused', async () => {
    const { open, crew, join } = await startCrew({ limits: { maxRunningJobs: 1 } });
    const other = await join();
    const { job_id } = await other.submit('relay', { to: 0 });
    const lossy = losing(open, 'job.error');
    const client = await connect(async () => {
      if (lossy.left.length === 0) await other.ask('job.cancel', { job_id });
      return lossy();
    });
    await expect(client.submit('count', { to: 1 })).rejects.toThrow('limits.maxRunningJobs');
    expect([(await all(client.jobs())).length, crew.runs]).toEqual([1, 1]);
  });

  test.each(['job.accepted', 'job.event'])(
    'at its %s, a result larger than the buffer waits for the resume',
    async (type) => {
      const { open } = await startCrew({ limits: { maxBufferedBytes: 1_000_000 } });
      const client = await connect(losing(open, type), { reconnect: { initialDelay: 50 } });
      const job = await client.submit<Buffer>('report', { as: 'bytes', size: 5_000_000 });
      expect((await job.result).length).toBe(5_000_002);
    },
  );

  test('and cannot be reopened, nothing is left hanging', async () => {
    const transport = (await startCrew({ limits: { shutdownTimeout: 50 } })).open();
    const client = await connect(transport);
    const job = await client.submit('relay', { to: 0 });
    await transport.close();
    await expect(job.result).rejects.toThrow(TransportError);
    await expect(client.submit('count', { to: 1 })).rejects.toThrow(TransportError);
    expect(await firstValueFrom(client.state$)).toBe('disconnected');
  });

  test('and the runtime no longer has the session, the job fails with that cause', async () => {
    const quick = { limits: { shutdownTimeout: 50 } };
    const runtimes = [await startCrew(quick), await startCrew(quick)];
    const transports: any[] = [];
    const client = await connect(() => transports[transports.push(runtimes.shift().open()) - 1]);
    const job = await client.submit('relay', { to: 0 });
    await transports[0].close();
    await expect(job.result).rejects.toMatchObject({ code: 'RESUME_WINDOW_EXPIRED' });
  });

  test('because its token has expired, the client resumes with a fresh one', async () => {
    const authenticate = (token) => ({
      id: 'ada',
      token,
      expiresAt: Date.now() + (token === 't1' ? 100 : 1e6),
    });
    const { open, crew } = await startCrew({ authenticate });
    let issued = 0;
    const client = await connect(open, { token: () => `t${++issued}` });
    const job = await client.submit('script', { steps: [['wait'], ['principal']] });
    await until(async () => issued === 2 && (await firstValueFrom(client.state$)) === 'connected');
    crew.events.emit('go');
    expect((await job.result)[0].token).toBe('t2');
  });
});

describe('connecting', () => {
  test('gives up on a runtime that stays silent, and closes the transport', async () => {
    const [near, far] = MemoryTransport.pair();
    const connecting = ArcpClient.connect(near, { token: 'ada', connectTimeout: 20 });
    await expect(connecting).rejects.toMatchObject({ kind: 'timeout' });
    expect([JSON.parse(await far.receive()).type, await far.receive()]).toEqual([
      'session.hello',
      null,
    ]);
  });

  test('fails with the cause', async () => {
    const { socketUrl } = await startCrew();
    await expect(connect(socketUrl, { token: 'eve' })).rejects.toMatchObject({
      code: 'UNAUTHENTICATED',
    });
    await expect(connect(`${socketUrl}/elsewhere`)).rejects.toThrow(/404/);
    await expect(connect(socketUrl, { token: undefined })).rejects.toThrow('"token" is required');
  });
});

test('a second client watches a job, but may not cancel it', async () => {
  const { open, crew } = await startCrew();
  const [owner, other] = [await connect(open), await connect(open)];
  const { id } = await owner.submit('relay', { to: 2 });
  await owner.close();
  const [job, same] = await Promise.all([other.watch(id), other.watch(id)]);
  expect(same).toBe(job);
  await expect(job.cancel()).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });
  crew.events.emit('go');
  expect([await stepsOf(job), await job.result]).toEqual([upTo(4), { counted: 4 }]);

  expect(await (await other.watch(id)).result).toEqual({ counted: 4 });
  expect(await (await other.watch(id, { history: false })).result).toEqual({ counted: 4 });
  await expect(other.watch('job_none')).rejects.toMatchObject({ code: 'JOB_NOT_FOUND' });
});

test('a job that is unwatched goes on, and jobs are listed across pages', async () => {
  const { open, crew } = await startCrew();
  const client = await connect(open);
  const job = await client.submit('relay', { to: 1 });
  job.unwatch();
  await expect(job.result).rejects.toThrow('no longer watched');
  crew.events.emit('go');
  await once(crew.events, 'done');
  await Promise.all(upTo(120).map(() => client.submit('count', { to: 0 })));
  expect(await all(client.jobs({ agent: 'count' }))).toHaveLength(120);
});

test('a submission that is too large or too deep fails alone', async () => {
  const { open, crew } = await startCrew({ limits: { maxMessageSize: 5000, maxDepth: 5 } });
  const client = await connect(open, { maxMessageSize: 10_000 });
  const job = await client.submit('relay', { to: 1 });
  await expect(client.submit('echo', 'x'.repeat(20_000))).rejects.toThrow('(maxMessageSize)');
  await expect(client.submit('echo', 'x'.repeat(6000))).rejects.toThrow('limits.maxMessageSize');
  await expect(client.submit('echo', [[[[[1]]]]])).rejects.toThrow('limits.maxDepth');
  crew.events.emit('go');
  expect(await job.result).toEqual({ counted: 2 });
});

test('histories that together outgrow the buffer are replayed at the pace of the watcher', async () => {
  const client = await connect((await startCrew({ limits: { maxBufferedBytes: 1_000_000 } })).open);
  const jobs = await Promise.all(
    upTo(4).map(() => client.submit('report', { as: 'bytes', size: 600_000 })),
  );
  await Promise.all(jobs.map(({ result }) => result));
  const again = jobs.map(async ({ id }) => (await (await client.watch<Buffer>(id)).result).length);
  expect(await Promise.all(again)).toEqual(Array(4).fill(600_002));
});

test('a result in chunks is bounded at the client too', async () => {
  const client = await connect((await startCrew()).open, { maxResultSize: 1000 });
  const job = await client.submit('report', { as: 'bytes', size: 2000 });
  await expect(job.result).rejects.toThrow('maxResultSize');
});

describe('with a runtime that answers in order and names no request', () => {
  async function scripted(welcome: object = {}) {
    const [near, far] = MemoryTransport.pair();
    const runtime = new ArcpPeer(far);
    const connecting = connect(near);
    const say = (type, payload, fields = {}) =>
      runtime.send(type, payload, { session_id: 's', ...fields });
    await runtime.next('session.hello');
    say('session.welcome', { capabilities: { features: ['ack', 'heartbeat'] }, ...welcome });
    return { runtime, say, client: await connecting };
  }

  test('replies find their requests, pings are answered, and events are acknowledged', async () => {
    const { runtime, say, client } = await scripted();
    const [refused, accepted] = [
      client.submit('a').catch((error) => error.code),
      client.submit('b'),
    ];
    say(
      'job.error',
      { code: 'AGENT_NOT_AVAILABLE', message: 'No.' },
      { job_id: 'j0', event_seq: 1 },
    );
    say('job.accepted', { job_id: 'child', parent_job_id: 'j9' });
    say('job.accepted', { job_id: 'j1' });
    say('job.result', { result: 7 }, { job_id: 'j1', event_seq: 2 });
    say('session.ping', { nonce: 'n' });
    expect([await refused, await (await accepted).result]).toEqual(['AGENT_NOT_AVAILABLE', 7]);
    expect((await runtime.next('session.pong')).payload.ping_nonce).toBe('n');
    expect((await runtime.next('session.ack')).payload).toEqual({ last_processed_seq: 2 });
    await client.close();
    expect(await runtime.next('session.bye')).toMatchObject({ arcp: '1.1', session_id: 's' });
  });

  test.each([
    ['a gap', {}, /Event 2 came after 0/],
    ['silence', { heartbeat_interval_sec: 0.02 }, /silent for two intervals/],
  ])('%s ends the connection', async (fault, welcome, cause) => {
    const { say, client } = await scripted(welcome);
    const submitted = client.submit('a');
    if (fault === 'a gap') say('job.event', {}, { job_id: 'j', event_seq: 2 });
    await expect(submitted).rejects.toThrow(cause);
  });
});
