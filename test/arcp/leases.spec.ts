import { once } from 'node:events';
import fc from 'fast-check';
import { Decimal } from '../../src/arcp/lease/decimal.js';
import { Glob } from '../../src/arcp/lease/glob.js';
import { Lease } from '../../src/arcp/lease/lease.js';
import { until } from '../support/until.js';
import { startCrew } from './arcp.peer.js';

const seed = { seed: 11, numRuns: 3000 };
const made = (...parts: string[]) =>
  fc.array(fc.constantFrom(...parts), { maxLength: 6 }).map((chosen) => chosen.join(''));
const [patterns, texts] = [made('a', 'b', '/', '*', '**'), made('a', 'b', '/')];

describe('globs', () => {
  test('match what the equivalent regular expression does', () => {
    const toRegExp = (pattern) =>
      pattern.replace(/\/\*\*+(?=\/|$)|\*+/g, (wild) =>
        wild === '*' ? '[^/]*' : wild[0] === '/' ? '(/.*)?' : '.*',
      );
    fc.assert(
      fc.property(patterns, texts, (pattern, text) => {
        expect(new Glob(pattern).matches(text)).toBe(
          new RegExp(`^${toRegExp(pattern)}$`).test(text),
        );
      }),
      seed,
    );
  });

  test('one that covers another matches all that the other does, and each covers itself', () => {
    const all = [''];
    for (const text of all) if (text.length < 5) all.push(`${text}a`, `${text}b`, `${text}/`);
    fc.assert(
      fc.property(patterns, patterns, (wide, narrow) => {
        const [parent, child] = [new Glob(wide), new Glob(narrow)];
        expect(child.covers(child)).toBe(true);
        if (!parent.covers(child)) return;
        expect(all.filter((text) => child.matches(text) && !parent.matches(text))).toEqual([]);
      }),
      seed,
    );
  });
});

test.each([
  ['fs.read', '/data/**', '/data', true],
  ['fs.read', '/data/**', '/data/a//b/../c.ts', true],
  ['fs.read', '/data/**', '/database/a', false],
  ['fs.read', '/data/**', '/data/../etc/passwd', false],
  ['fs.read', '/data/**', '/data/..\\etc', false],
  ['fs.read', '/data/**', '/data/a\\b\\c/../../../../etc/passwd', false],
  ['fs.read', '/data/**', '/data/a\\b\\c/../../etc/passwd', process.platform === 'win32'],
  ['fs.read', '/data/*.ts', '/data/a\0.ts', false],
  ['fs.read', '*/notes', '../notes', false],
  ['fs.write', '/data/*.ts', '/data/src/a.ts', false],
  ['net.fetch', 'https://*.example.com/**', 'HTTPS://API.example.com:443/v1?q=1', true],
  ['net.fetch', 'https://example.com', 'https://example.com/', true],
  ['net.fetch', 'https://*.example.com/**', 'https://other.test?.example.com/', false],
  ['net.fetch', 'https://example.com*/**', 'https://example.com@other.test/', false],
  ['net.fetch', 'https://example.com/public/**', 'https://example.com/public/%2e%2e/admin', false],
  ['net.fetch', '**', 'file:///etc/passwd', false],
  ['model.use', 'tier-fast/*', 'tier-fast/small', true],
  ['model.use', 'gpt-4.1', 'gpt-401', false],
  ['tool.call', '*a'.repeat(200), `${'a'.repeat(1000)}b`, false],
])('%s %j on %j: %p', (capability, pattern, target, allowed) => {
  const lease = new Lease({ agent: 'a', lease_request: { [capability]: [pattern] } });
  const check = () => lease.authorize(capability, target);
  if (allowed) expect(check).not.toThrow();
  else expect(check).toThrow('does not allow');
});

test('decimals subtract exactly, in any notation that a number prints in', () => {
  const cents = fc.nat(10 ** 12);
  fc.assert(
    fc.property(cents, cents, (a, b) => {
      const left = Decimal.parse(a / 100).minus(Decimal.parse(b / 100));
      expect([Number(`${left}`), left.isPositive]).toEqual([(a - b) / 100, a > b]);
    }),
    seed,
  );
  expect(`${Decimal.parse(1e21).minus(Decimal.parse(1.5e-7))}`).toBe(
    '999999999999999999999.99999985',
  );
  expect([-1, NaN, Infinity, '1,5', ''].map((value) => Decimal.parse(value))).toEqual(
    Array(5).fill(undefined),
  );
});

const DENIED = expect.stringMatching(/^PERMISSION_DENIED/);
const said = (text) => expect.objectContaining({ content: [{ type: 'text', text }] });

describe('a tool call', () => {
  test('runs as the principal, in the job’s trace, and is reported', async () => {
    const peer = await (await startCrew()).join('bob');
    const [traceId, response] = await peer.script(
      { 'tool.call': ['who*'] },
      ['traceId'],
      ['callTool', 'whoAmI'],
    );
    const result = { subject: 'bob', traceparent: expect.stringContaining(traceId) };
    expect(response.structuredContent).toEqual(result);
    const [{ call_id, ...call }] = peer.bodies('tool_call');
    expect([call, peer.bodies('tool_result')]).toEqual([
      { tool: 'whoAmI', args: {} },
      [{ call_id, result }],
    ]);
  });

  test('needs the lease, the tool’s scopes and valid arguments', async () => {
    const { join } = await startCrew();
    const lease = { 'tool.call': ['readLedger', 'double', 'missing'] };
    const calls = ['whoAmI', 'readLedger', 'double', 'missing'].map((name) => ['callTool', name]);
    const bob = await join('bob');
    expect(await bob.script(lease, ...calls)).toEqual([
      DENIED,
      expect.stringMatching(/^PERMISSION_DENIED.*scope ledger/),
      expect.objectContaining({ isError: true }),
      expect.stringMatching(/^INVALID_REQUEST: Unknown tool/),
    ]);
    expect(bob.bodies('tool_result').map(({ error }) => error.retryable)).toEqual(
      Array(4).fill(false),
    );
    expect(await (await join()).script(lease, calls[1])).toEqual([said('balanced')]);
    expect(await (await join()).script({}, calls[1], ['authorize', 'model.use', 'm'])).toEqual([
      DENIED,
      DENIED,
    ]);
  });

  test('is aborted with its job', async () => {
    const { join, crew } = await startCrew();
    const peer = await join();
    const [hanging, aborted] = [once(crew.events, 'hanging'), once(crew.events, 'tool aborted')];
    const lease_request = { 'tool.call': ['hang'] };
    const { job_id } = await peer.submit(
      'script',
      { steps: [['callTool', 'hang']] },
      { lease_request },
    );
    await hanging;
    peer.send('job.cancel', { job_id });
    await aborted;
    expect((await peer.end(job_id)).code).toBe('CANCELLED');
  });
});

test('a budget is spent to exactly nothing, and then closes the lease', async () => {
  const peer = await (await startCrew()).join();
  const lease = { 'cost.budget': ['USD:1.00', 'credits:5'], 'model.use': ['*'] };
  const use = ['authorize', 'model.use', 'small'];
  const spend = Array(9).fill(['metric', 'cost.llm', 0.1, 'USD']);
  const refund = ['metric', 'cost.llm', -1, 'USD'];
  const outcomes = await peer.script(lease, ...spend, refund, use, spend[0], ['budget'], use);
  expect(outcomes.slice(9)).toEqual([
    expect.stringMatching(/^INVALID_REQUEST.*0 or more/),
    null,
    null,
    { USD: '0.00', credits: '5' },
    expect.stringMatching(/^BUDGET_EXHAUSTED.*USD/),
  ]);
  const left = peer.bodies('metric').filter(({ name }) => name === 'cost.budget.remaining');
  expect(left.map(({ value }) => value)).toEqual([0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0]);
});

test('a job that reaches for its expired lease ends, even if it catches the error', async () => {
  const { join, crew } = await startCrew();
  const peer = await join();
  const end = Date.now() + 300;
  const bounds = {
    lease_request: { 'tool.call': ['*'] },
    lease_constraints: { expires_at: new Date(end).toISOString() },
  };
  const { job_id, payload } = await peer.submit(
    'script',
    { steps: [['wait'], ['callTool', 'whoAmI']] },
    bounds,
  );
  expect(payload.lease_constraints).toEqual(bounds.lease_constraints);
  await until(() => Date.now() > end + 2);
  crew.events.emit('go');
  expect(await peer.end(job_id)).toMatchObject({
    final_status: 'error',
    code: 'LEASE_EXPIRED',
    retryable: false,
  });
  expect(peer.bodies('tool_result')[0].error.code).toBe('LEASE_EXPIRED');
});

describe('delegation', () => {
  const lease = {
    'agent.delegate': ['script', 'count', 'relay'],
    'fs.read': ['/data/*'],
    'cost.budget': ['USD:5'],
  };
  const delegate = (options, ...steps) => ['delegate', 'script', { steps }, options];

  test('runs a child job with less, in the same trace, and charges the parent too', async () => {
    const peer = await (await startCrew()).join();
    const child = delegate(
      { lease: { 'fs.read': ['/data/*.ts'], 'cost.budget': ['USD:2'] } },
      ['traceId'],
      ['authorize', 'fs.read', '/data/a.md'],
      ['metric', 'cost.llm', '1.25', 'USD'],
      ['budget'],
    );
    const [traceId, outcomes, budget] = await peer.script(lease, ['traceId'], child, ['budget']);
    expect([outcomes, budget]).toEqual([[traceId, DENIED, null, { USD: '0.75' }], { USD: '3.75' }]);

    const [{ job_id, agent }] = peer.bodies('delegate');
    const [parent, listed] = (await peer.ask('session.list_jobs')).payload.jobs;
    expect([agent, listed.job_id, listed.parent_job_id]).toEqual(['script', job_id, parent.job_id]);
    await peer.ask('job.subscribe', { job_id, history: true });
    expect((await peer.end(job_id)).result).toEqual(outcomes);
  });

  test('a child with no budget of its own cannot outspend its parent', async () => {
    const peer = await (await startCrew()).join();
    const steps = [
      ['metric', 'cost.llm', 5, 'USD'],
      ['authorize', 'fs.read', '/data/a'],
    ];
    const [outcomes] = await peer.script(
      lease,
      delegate({ lease: { 'fs.read': ['/data/*'] } }, ...steps),
    );
    expect(outcomes[1]).toMatch(/^BUDGET_EXHAUSTED/);
  });

  test.each([
    [{ lease: { 'fs.read': ['/data/**'] } }, '/data/**'],
    [{ lease: { 'fs.write': ['/data/a'] } }, 'fs.write'],
    [{ lease: { 'model.use': ['*'] } }, 'model.use'],
    [{ lease: { 'cost.budget': ['USD:2.01'] } }, '2 is left'],
    [{ expiresAt: '2999-01-02T00:00:00Z' }, 'time after'],
  ])('is refused when it asks for %j', async (options, cause) => {
    const peer = await (await startCrew()).join();
    const steps = [['metric', 'cost.llm', 3, 'USD'], delegate(options)];
    const bounds = {
      lease_request: lease,
      lease_constraints: { expires_at: '2999-01-01T00:00:00Z' },
    };
    const [, refusal] = (await peer.run('script', { steps }, bounds)).result;
    expect(refusal).toMatch(/^LEASE_SUBSET_VIOLATION/);
    expect(refusal).toContain(cause);
    expect(peer.bodies('delegate')).toEqual([]);
  });

  test('needs the lease, valid input, and room in depth', async () => {
    const peer = await (await startCrew({ limits: { maxDelegationDepth: 1 } })).join();
    const deep = delegate({ lease }, ['delegate', 'count', { to: 1 }]);
    expect(await peer.script(lease, ['delegate', 'echo'], ['delegate', 'count', {}], deep)).toEqual(
      [
        DENIED,
        expect.stringMatching(/^INVALID_REQUEST: Invalid input: to/),
        [expect.stringContaining('limits.maxDelegationDepth')],
      ],
    );
    expect(peer.bodies('delegate').map(({ agent }) => agent)).toEqual(['script']);
  });

  test('cancelling a job cancels what it delegated', async () => {
    const { join, crew } = await startCrew();
    const peer = await join();
    const steps = [['delegate', 'relay', { to: 0 }]];
    const { job_id } = await peer.submit('script', { steps }, { lease_request: lease });
    await peer.next('job.event');
    peer.send('job.cancel', { job_id });
    await once(crew.events, 'aborted');
    const { jobs } = (await peer.ask('session.list_jobs')).payload;
    expect(jobs.map(({ status }) => status)).toEqual(['cancelled', 'cancelled']);
  });
});
