import { once } from 'node:events';
import { UnauthorizedException } from '@nestjs/common';
import { until } from '../support/until.js';
import { ArcpPeer, FEATURES, startCrew, upTo } from './arcp.peer.js';

const seqs = (peer) => peer.events.map(({ event_seq }) => event_seq);
const isAt = (current) => (envelope) => envelope.payload.body?.current === current;

describe('hello', () => {
  test('is welcomed with the features that both ends have, and the agents with their versions', async () => {
    const { dial } = await startCrew();
    const features = [...FEATURES, 'provisioned_credentials', 'x-vendor.other'];
    const { arcp, session_id, payload } = await dial().hello('ada', { features });
    expect([arcp, session_id]).toEqual(['1.1', expect.stringMatching(/^sess_/)]);
    expect(payload).toMatchObject({
      runtime: { name: 'crew', version: '2.0.0' },
      resume_window_sec: 600,
      heartbeat_interval_sec: 30,
      capabilities: { encodings: ['json'], features: FEATURES },
    });
    expect(payload.capabilities.agents).toContainEqual({
      name: 'echo',
      versions: ['1.9.0', '1.10.0', '2.0.0-beta'],
      default: '1.10.0',
    });
  });

  test('a client with no features is sent none, and may use none', async () => {
    const { join } = await startCrew();
    const peer = await join('ada', { features: [] });
    expect(peer.welcome.payload.heartbeat_interval_sec).toBeUndefined();
    expect(peer.welcome.payload.capabilities.agents).toContain('count');
    expect((await peer.run('count', { to: 3 })).result).toEqual({ counted: 3 });
    expect((await peer.run('report', { as: 'generator' })).result).toBe('one, two');
    expect(seqs(peer)).toEqual([1, 2]);
    expect((await peer.ask('session.list_jobs')).payload.message).toContain('"list_jobs"');
  });

  test.each([
    ['an unknown token', 'session.hello', { auth: { scheme: 'bearer', token: 'eve' } }],
    [
      'a name that objects inherit',
      'session.hello',
      { auth: { token: 'toString' } },
      'INTERNAL_ERROR',
    ],
    ['no token', 'session.hello', {}],
    ['another scheme', 'session.hello', { auth: { scheme: 'basic', token: 'ada' } }],
    ['a job before the hello', 'job.submit', { agent: 'count', input: { to: 1 } }],
  ])('%s is refused, and the connection closed', async (...[, type, payload, code]) => {
    const { dial, crew } = await startCrew();
    const peer = dial();
    const reply = await peer.ask(type, payload);
    expect(reply).toMatchObject({
      type: 'session.error',
      payload: { code: code ?? 'UNAUTHENTICATED' },
    });
    await peer.closed;
    expect([peer.received.length, crew.runs]).toEqual([1, 0]);
  });

  test.each([
    [new UnauthorizedException(), 'UNAUTHENTICATED', false],
    [new Error('password=hunter2'), 'INTERNAL_ERROR', true],
  ])('when `authenticate` throws %p, the client gets %s', async (error, code, retryable) => {
    const { dial } = await startCrew({ authenticate: () => Promise.reject(error) });
    const { payload } = await dial().hello();
    expect(payload).toMatchObject({ code, retryable });
    expect(payload.message).not.toContain('hunter2');
  });

  test('a client that says nothing is closed', async () => {
    const peer = (await startCrew({ limits: { admissionTimeout: 20 } })).dial();
    await peer.closed;
    expect(peer.received[0].payload.message).toContain('limits.admissionTimeout');
  });

  test("the connection ends when its principal's token does", async () => {
    const authenticate = () => ({ id: 'ada', expiresAt: Date.now() + 50 });
    const peer = await (await startCrew({ authenticate })).join();
    await peer.closed;
    expect(peer.received.at(-1).payload.code).toBe('UNAUTHENTICATED');
  });
});

test('a session survives each kind of bad envelope, and is told the cause', async () => {
  const peer = await (await startCrew({ limits: { maxMessageSize: 2000, maxDepth: 5 } })).join();
  const faults = [
    ['{"type":', /Parse error/],
    ['[]', /is an object/],
    ['{"payload":{}}', /needs a "type"/],
    ['{"type":"session.ping","arcp":"2.0"}', /speaks "1.1"/],
    ['{"type":"session.ping","payload":7}', /"payload" must be an object/],
    ['{"type":"session.ping","session_id":"other"}', /not "other"/],
    ['{"type":"job.pause"}', /"job.pause" is not a request/],
    ['{"type":"session.hello"}', /not a request of an open session/],
    ['{"type":"session.ack","payload":{"last_processed_seq":9}}', /has had 0 events/],
    ['{"type":"job.cancel"}', /job_id/],
    ['{"type":"session.ping","payload":{"a":[[[[[1]]]]]}}', /limits.maxDepth/],
    [JSON.stringify({ type: 'x'.repeat(2000) }), /limits.maxMessageSize/],
  ] as const;
  for (const [frame, cause] of faults) {
    await peer.transport.send(frame);
    const { payload } = await peer.next('session.error');
    expect(payload).toMatchObject({
      code: 'INVALID_REQUEST',
      message: expect.stringMatching(cause),
    });
  }
  peer.send('x-vendor.acme.note');
  const pong = await peer.ask('session.ping', { nonce: 'n1' }, { future: true, job_id: null });
  expect(pong).toMatchObject({ type: 'session.pong', payload: { ping_nonce: 'n1' } });
  expect(peer.received).toHaveLength(faults.length + 2);
});

describe('resuming', () => {
  const FORMS = {
    'within the hello': (peer, resume) => peer.hello('ada', { resume }),
    'by session.resume': (peer, { session_id, ...rest }) =>
      peer.ask('session.resume', rest, { session_id }),
    'by session.resume after a hello': async (peer, resume) => {
      await peer.hello();
      return peer.ask('session.resume', resume);
    },
  };

  test.each(Object.keys(FORMS))('%s replays what was missed, with no gap', async (form) => {
    const { join, dial, crew } = await startCrew();
    const first = await join();
    const { job_id } = await first.submit('relay', { to: 10 });
    await first.next(isAt(10));
    await first.transport.close();
    crew.events.emit('go');
    await once(crew.events, 'done');

    const second = dial();
    const welcome = await FORMS[form](second, first.resumption(4));
    expect(welcome.session_id).toBe(first.welcome.session_id);
    expect((await second.end(job_id)).result).toEqual({ counted: 20 });
    expect(seqs(second)).toEqual(upTo(21, 5));
    expect(second.bodies('progress').map(({ current }) => current)).toEqual(upTo(20, 5));
  });

  test('a token works once, for its own principal, and a failed try does not use it up', async () => {
    const { join, dial } = await startCrew();
    const first = await join();
    const resume = first.resumption();
    const codeOf = async (token, change) =>
      (await dial().hello(token, { resume: { ...resume, ...change } })).payload.code;
    expect(await codeOf('bob', {})).toBe('RESUME_WINDOW_EXPIRED');
    expect(await codeOf('eve', {})).toBe('UNAUTHENTICATED');
    expect(await codeOf('ada', { resume_token: 'rt_guess' })).toBe('RESUME_WINDOW_EXPIRED');
    expect(await codeOf('ada', { session_id: 'sess_other' })).toBe('RESUME_WINDOW_EXPIRED');
    expect(await codeOf('ada', { last_event_seq: 1 })).toBe('INVALID_REQUEST');

    const racing = await Promise.all([codeOf('ada', {}), codeOf('ada', {})]);
    expect(racing).toEqual([undefined, 'RESUME_WINDOW_EXPIRED']);
    await first.closed;
    expect(first.received.at(-1).payload.message).toContain('resumed elsewhere');
  });

  test('session.resume is refused once the bearer token has been revoked', async () => {
    let valid = true;
    const { join, dial } = await startCrew({ authenticate: () => valid && { id: 'ada' } });
    const first = await join();
    valid = false;
    expect((await dial().ask('session.resume', first.resumption())).payload.code).toBe(
      'UNAUTHENTICATED',
    );
  });

  test.each([
    ['have left the buffer', { maxBufferedBytes: 4000 }],
    ['have left the pool', { maxTotalBufferedBytes: 8000 }],
    ['were acknowledged', {}],
  ])('is refused from before events that %s', async (why, limits) => {
    const { join, dial } = await startCrew({ limits });
    const first = await join();
    await first.run('count', { to: 50 });
    expect(seqs(first)).toEqual(upTo(51));
    if (why === 'were acknowledged') first.send('session.ack', { last_processed_seq: 49 });
    await first.ask('session.ping');
    const refusal = await dial().hello('ada', { resume: first.resumption(10) });
    expect(refusal.payload.code).toBe('RESUME_WINDOW_EXPIRED');
    const second = await join('ada', { resume: first.resumption(50) });
    expect((await second.next('job.result')).event_seq).toBe(51);
  });

  test('is refused after the window, while the job goes on for others to watch', async () => {
    const { join, dial, crew, runtime } = await startCrew({ limits: { resumeTimeout: 10 } });
    const first = await join();
    const { job_id } = await first.submit('relay', { to: 1 });
    await first.transport.close();
    const resume = first.resumption();
    await until(() => !runtime.core.sessions.find(resume.resume_token));
    expect((await dial().hello('ada', { resume })).payload.code).toBe('RESUME_WINDOW_EXPIRED');

    const other = await join();
    await other.ask('job.subscribe', { job_id });
    crew.events.emit('go');
    expect((await other.end(job_id)).result).toEqual({ counted: 2 });
  });
});

test.each([
  ['session.close', ['session.closed']],
  ['session.bye', []],
])('%s ends the connection, and leaves the job to be resumed', async (type, replies) => {
  const { join, crew } = await startCrew();
  const first = await join();
  const { job_id } = await first.submit('relay', { to: 0 });
  first.send(type);
  await first.closed;
  expect(first.received.slice(2).map((each) => each.type)).toEqual(replies);
  crew.events.emit('go');
  const second = await join('ada', { resume: first.resumption() });
  expect((await second.end(job_id)).final_status).toBe('success');
});

test('a quiet client is pinged, and dropped when it stops answering; its job goes on', async () => {
  const { join, crew } = await startCrew({ limits: { heartbeatInterval: 100 } });
  const peer = await join();
  const { job_id } = await peer.submit('relay', { to: 0 });
  for (let round = 0; round < 4; round++) {
    peer.send('session.pong', { ping_nonce: (await peer.next('session.ping')).payload.nonce });
  }
  await peer.closed;
  expect(peer.received.at(-1).payload.code).toBe('HEARTBEAT_LOST');
  crew.events.emit('go');
  const second = await join('ada', { resume: peer.resumption() });
  expect((await second.end(job_id)).final_status).toBe('success');
});

describe('a client that does not read', () => {
  async function stall(limits) {
    const running = await startCrew({ limits: { maxBufferedBytes: 100_000, ...limits } });
    const transport = running.open();
    const hello = { auth: { token: 'ada' }, capabilities: { features: ['progress'] } };
    const submit = { agent: 'count', input: { to: 2000 } };
    await transport.send(JSON.stringify({ type: 'session.hello', payload: hello }));
    await transport.send(JSON.stringify({ type: 'job.submit', payload: submit }));
    const other = await running.join();
    const job = async () => (await other.ask('session.list_jobs')).payload.jobs[0];
    return { transport, job, other };
  }

  test('holds its job back and loses nothing, while others are served', async () => {
    const { transport, job, other } = await stall({});
    expect((await other.run('count', { to: 2000 })).final_status).toBe('success');
    expect((await job()).last_event_seq).toBeLessThan(400);
    const late = new ArcpPeer(transport);
    await late.next('job.result');
    expect(seqs(late)).toEqual(upTo(2001));
  });

  test('is dropped after a deadline, which frees the job', async () => {
    const { job, other } = await stall({ stallTimeout: 50 });
    await until(async () => (await job())?.status === 'success');
    expect(other.received.at(-1).payload.jobs[0].last_event_seq).toBe(2001);
  });
});

test('sessions and connections are bounded, and an idle session gives way to a new one', async () => {
  const limits = { maxSessionsPerPrincipal: 2, maxConnections: 3 };
  const { join, dial } = await startCrew({ limits });
  const [first] = [await join(), await join()];
  const refused = dial();
  expect((await refused.hello()).payload.message).toContain('limits.maxSessionsPerPrincipal');
  first.send('session.close');
  await Promise.all([refused.closed, first.closed, new Promise(setImmediate)]);
  await join();
  await join('bob');
  expect(dial).toThrow('limits.maxConnections');
});
