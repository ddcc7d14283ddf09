import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import {
  Catch,
  Controller,
  Get,
  Inject,
  Injectable,
  Scope,
  UseGuards,
  UsePipes,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { SpanKind } from '@opentelemetry/api';
import { Args, Ctx, McpModule, MemoryTransport } from 'perch-mcp';
import { Agent, ArcpContext, ArcpModule, ArcpRuntime } from 'perch-mcp/arcp';
import { map } from 'rxjs';
import { WebSocket } from 'ws';
import { ADAPTERS } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { idOf, inSpan, parentOf, registerSdk, traceOf } from '../telemetry/sdk.js';
import { Count, Crew, OPTIONS } from './agents.fixture.js';
import { ArcpPeer, connect, startCrew, upTo } from './arcp.peer.js';

async function boot(metadata) {
  const builder = Test.createTestingModule({ imports: [ArcpModule.forRoot(OPTIONS)], ...metadata });
  const app = (await builder.compile()).createNestApplication({ logger: false });
  onCleanup(() => app.close().catch(() => {}));
  return app.init();
}

describe('enhancers', () => {
  test('run once for a job, and again for its tool call, with the hello’s token and principal', async () => {
    const seen: string[] = [];
    const canActivate = (context) => {
      const { user, headers } = context.switchToHttp().getRequest();
      seen.push(
        `${context.getType()} ${context.getHandler().name} ${user.id} ${headers.authorization}`,
      );
      return true;
    };
    const { socketUrl } = await startCrew(
      {},
      { providers: [{ provide: APP_GUARD, useValue: { canActivate } }] },
    );
    const steps = [['callTool', 'whoAmI']];
    const job = await (
      await connect(socketUrl)
    ).submit('script', { steps }, { lease: { 'tool.call': ['*'] } });
    await job.result;
    expect(seen).toEqual(['arcp script ada Bearer ada', 'mcp whoAmI ada Bearer ada']);
  });

  test('a guard refuses the submission, a pipe runs once, and a slow guard is given up on', async () => {
    let piped = 0;
    const transform = (value) => (piped++, value);
    @Injectable()
    class Guarded {
      @UseGuards({
        canActivate: (context) => context.switchToHttp().getRequest().user.id === 'ada',
      })
      @UsePipes({ transform })
      @Agent({ name: 'guarded' })
      guarded(@Args() { to }: Count) {
        return to;
      }

      @UseGuards({ canActivate: () => new Promise(() => {}) })
      @Agent({ name: 'slow' })
      slow() {}
    }
    const { join } = await startCrew(
      { limits: { admissionTimeout: 200 } },
      { providers: [Guarded] },
    );
    const refusal = await (await join('bob')).submit('guarded', { to: 1 });
    expect([refusal.type, refusal.payload.code]).toEqual(['job.error', 'PERMISSION_DENIED']);
    const ada = await join();
    expect([(await ada.run('guarded', { to: 1 })).result, piped]).toEqual([1, 1]);
    expect((await ada.submit('slow')).payload.message).toContain('limits.admissionTimeout');
  });

  test('an interceptor that wraps replies and a catch-all HTTP filter leave streams and errors whole', async () => {
    @Catch()
    class CatchAll {
      catch(error, host) {
        host.switchToHttp().getResponse().status(500).json({ error });
      }
    }
    const intercept = (_context, next) => next.handle().pipe(map((data) => ({ data })));
    const providers = [
      { provide: APP_INTERCEPTOR, useValue: { intercept } },
      { provide: APP_FILTER, useClass: CatchAll },
    ];
    const client = await connect((await startCrew({}, { providers })).open);
    const run = async (agent, input) => (await client.submit(agent, input)).result;
    expect(await run('count', { to: 1 })).toEqual({ data: { counted: 1 } });
    expect(await run('report', { as: 'generator' })).toBe('one, two');
    await expect(run('fail', { how: 'arcp' })).rejects.toMatchObject({ code: 'BUDGET_EXHAUSTED' });
  });

  test('slow guards run side by side, keep the order of replies, and hold up no cancellation', async () => {
    const verdicts: ((allowed: boolean) => void)[] = [];
    @Injectable()
    class Guarded {
      @UseGuards({ canActivate: () => new Promise((resolve) => verdicts.push(resolve)) })
      @Agent({ name: 'guarded' })
      guarded() {}
    }
    const peer = await (await startCrew({}, { providers: [Guarded] })).join();
    const { job_id } = await peer.submit('relay', { to: 0 });
    const ids = upTo(3).map(() => peer.send('job.submit', { agent: 'guarded' }));
    expect((await peer.ask('job.cancel', { job_id })).type).toBe('job.cancelled');
    expect(verdicts).toHaveLength(3);
    verdicts.reverse().forEach((decide, index) => decide(index !== 1));
    await peer.ask('session.list_jobs');
    const replies = peer.received.filter(({ correlation_id }) => ids.includes(correlation_id));
    expect(replies.map(({ correlation_id }) => correlation_id)).toEqual(ids);
    expect(replies.map(({ type }) => type)).toEqual(['job.accepted', 'job.error', 'job.accepted']);
  });

  test('cancelling a job closes the stream that it returned', async () => {
    const stream = new PassThrough();
    @Injectable()
    class Tail {
      @Agent({ name: 'tail' }) tail() {
        return stream;
      }
    }
    const client = await connect((await startCrew({}, { providers: [Tail] })).open);
    await (await client.submit('tail')).cancel();
    expect(stream.destroyed).toBe(true);
  });

  test('a request-scoped provider is built for each job', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      constructor(@Inject(REQUEST) private readonly request) {}

      @Agent({ name: 'scoped' })
      async scoped(@Ctx() job: ArcpContext) {
        await new Promise(setImmediate);
        return [this.request.user.id, job.principal.id, this.request.body.input.n];
      }
    }
    const { open } = await startCrew({}, { providers: [Scoped] });
    const tokens = ['ada', 'bob'];
    const clients = await Promise.all(tokens.map((token) => connect(open, { token })));
    const results = upTo(50).map(
      async (n) => (await clients[n % 2].submit('scoped', { n })).result,
    );
    expect(await Promise.all(results)).toEqual(
      upTo(50).map((n) => [tokens[n % 2], tokens[n % 2], n]),
    );
  });
});

describe.each(ADAPTERS)('the endpoint on %s', (adapter) => {
  const refusalOf = async (url, options = {}) =>
    (await once(new WebSocket(url, options), 'error'))[0].message;

  test('follows its path and the global prefix, beside MCP’s WebSocket', async () => {
    const configure = (app) => app.setGlobalPrefix('api');
    const { base } = await startCrew({ path: 'jobs' }, { adapter, configure });
    const root = base.replace('http', 'ws');
    expect((await connect(`${root}/api/jobs`)).features).toContain('subscribe');
    const mcp = new WebSocket(`${root}/api/mcp`, 'mcp');
    await once(mcp, 'open');
    mcp.terminate();
    expect((await fetch(`${base}/api/jobs`)).status).toBe(426);
    expect(await refusalOf(`${root}/api/jobs`, { origin: 'https://other.example' })).toContain(
      '403',
    );
  });

  test('can be switched off', async () => {
    const { socketUrl, join } = await startCrew({ enabled: false }, { adapter });
    expect(await refusalOf(socketUrl)).toContain('404');
    await join();
  });
});

describe('booting', () => {
  test('needs no McpModule until a tool is called, and takes options from a factory', async () => {
    const imports = [ArcpModule.forRootAsync({ useFactory: async () => OPTIONS })];
    const app = await boot({ imports, providers: [Crew] });
    const [near, far] = MemoryTransport.pair();
    app.get(ArcpRuntime).accept(far);
    const peer = new ArcpPeer(near);
    await peer.hello();
    expect((await peer.run('count', { to: 1 })).final_status).toBe('success');
    const outcomes = await peer.script({ 'tool.call': ['*'] }, ['callTool', 'whoAmI']);
    expect(outcomes).toEqual([expect.stringMatching(/^INTERNAL_ERROR/)]);
  });

  const declaring = (first, second?) => {
    class Team {
      @Agent(first) first() {}
      @Agent(second ?? { name: 'other' }) second() {}
    }
    return { providers: [Team] };
  };
  @Controller()
  class Routes {
    @Get() @Agent({ name: 'route' }) route() {}
  }
  const beside = (...others) => ({
    imports: [
      ArcpModule.forRoot(OPTIONS),
      ...others.map((each) => McpModule.forRoot({ version: '1', ...each })),
    ],
  });

  test.each([
    [declaring({ name: 'My Agent' }), /Team\.first: "My Agent" cannot name an agent/],
    [declaring({ name: 'a', version: '1@2' }), /Team\.first: "1@2" is not a version/],
    [declaring({ name: 'a' }, { name: 'a' }), /Team\.second: Team\.first is "a@1\.0\.0" too/],
    [
      declaring({ name: 'a', default: true }, { name: 'a', version: '2', default: true }),
      /Mark only one/,
    ],
    [{ controllers: [Routes] }, /Routes\.route: A REST route cannot be an @Agent/],
    [
      { imports: [ArcpModule.forRoot({ name: 'a', version: '1' } as any)] },
      /"authenticate" must be/,
    ],
    [beside({ name: 'tools', path: '/arcp' }), /both have \/arcp/],
    [beside({ name: 'one' }, { name: 'two', path: '/two' }), /Set "server" to one of: one, two/],
  ])('mistake %# stops it, with the mend', async (metadata, message) => {
    await expect(boot(metadata)).rejects.toThrow(message);
  });
});

describe('tracing', () => {
  const lease = { 'tool.call': ['*'], 'agent.delegate': ['count'], 'cost.budget': ['USD:2'] };
  const steps = [
    ['callTool', 'whoAmI'],
    ['delegate', 'count', { to: 0 }],
  ];

  test('the caller, the job, its tool and its delegate are one trace, with spans for each envelope', async () => {
    const sdk = registerSdk();
    const client = await connect((await startCrew()).socketUrl);
    const job = await inSpan('caller', () => client.submit('script', { steps }, { lease }));
    await job.result;
    const [caller, agent] = [await sdk.ended('caller'), await sdk.ended('invoke_agent script')];
    const ofType = (name, type) =>
      sdk.named(name).filter((span) => span.attributes['arcp.type'] === type);

    expect(job.traceId).toBe(traceOf(caller));
    const [submit] = ofType('arcp.send', 'job.submit');
    expect([parentOf(submit), submit.kind]).toEqual([idOf(caller), SpanKind.PRODUCER]);
    expect([ofType('arcp.receive', 'job.submit')[0], agent].map(parentOf)).toEqual([
      idOf(submit),
      idOf(submit),
    ]);
    for (const name of ['tools/call whoAmI', 'invoke_agent count']) {
      expect(sdk.named(name).map(parentOf)).toEqual([idOf(agent)]);
    }
    expect(agent.attributes).toMatchObject({
      'arcp.job_id': job.id,
      'arcp.budget.remaining': ['USD:2'],
    });

    const counts = { 'job.accepted': 1, 'job.event': 3, 'job.result': 1 };
    for (const [type, count] of Object.entries(counts)) {
      const sent = ofType('arcp.send', type);
      expect(sent.map(traceOf)).toEqual(Array(count).fill(job.traceId));
      expect(ofType('arcp.receive', type).map(parentOf)).toEqual(sent.map(idOf));
    }
    expect(traceOf(ofType('arcp.receive', 'session.hello')[0])).not.toBe(job.traceId);
    expect(JSON.stringify(sdk.spans.map(({ attributes }) => attributes))).not.toMatch(
      /\bada\b|rt_/,
    );
  });

  test('a bare trace_id is continued, and jobs without one get a trace each', async () => {
    const sdk = registerSdk();
    const peer = await (await startCrew()).join();
    const trace_id = 'ab'.repeat(16);
    const ids: string[] = [];
    for (const fields of [{ trace_id }, {}, {}]) {
      const accepted = await peer.submit('fail', { how: 'told' }, {}, fields);
      await peer.end(accepted.job_id);
      ids.push(accepted.trace_id);
    }
    const spans = sdk.named('invoke_agent fail');
    expect([spans.map(traceOf), ids[0], new Set(ids).size]).toEqual([ids, trace_id, 3]);
    expect(spans[0].attributes['error.type']).toBe('INVALID_REQUEST');
  });

  test('can be switched off', async () => {
    const sdk = registerSdk();
    const peer = await (await startCrew({ telemetry: false })).join();
    await peer.run('count', { to: 1 });
    expect(sdk.spans).toEqual([]);
  });
});
