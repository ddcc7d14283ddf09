import { Catch, Injectable, UseFilters, UseInterceptors } from '@nestjs/common';
import { Args, Ctx, McpContext, Tool } from 'perch-mcp';
import { finalize, tap } from 'rxjs';
import { startApp } from '../support/app.js';
import { ERAS, HANDSHAKE, inMemory, STATELESS } from '../support/peer.js';
import { until } from '../support/until.js';
import { ALL_CAPABILITIES as capabilities, answer, Desk, Name } from './desk.fixture.js';

let events: string[];
beforeEach(() => {
  events = [];
});

const watcher = {
  intercept: (_, next) =>
    next.handle().pipe(
      tap({ error: () => events.push('interceptor saw a failure') }),
      finalize(() => events.push('interceptor done')),
    ),
};

@Catch()
class Reporter {
  catch() {
    events.push('filter');
  }
}

@Injectable()
class Refunds {
  amount = 10;

  @Tool()
  @UseInterceptors(watcher)
  @UseFilters(Reporter)
  async careless(@Ctx() ctx: McpContext) {
    try {
      return (await ctx.elicit(Name, 'Who?')).content?.name;
    } catch {
      await ctx.once('fallback', () => events.push('fallback'));
      return 'swallowed';
    } finally {
      events.push('released');
    }
  }

  @Tool()
  async stubborn(@Ctx() ctx: McpContext) {
    for (;;) {
      const answered = await ctx.elicit(Name, 'Who?').catch(() => undefined);
      if (answered) return answered.action;
    }
  }

  @Tool()
  async refund(@Args('order') order: string, @Ctx() ctx: McpContext) {
    const reserving = ctx.once('reserve', async () => {
      await new Promise((resolve) => setTimeout(resolve, 20));
      return events.push(`secret-reservation ${order}`);
    });
    const [, { action }] = await Promise.all([
      reserving,
      ctx.elicit(Name, `Refund ${this.amount}?`),
    ]);
    return `${action} ${this.amount}`;
  }

  @Tool()
  async restless(@Ctx() ctx: McpContext) {
    return ctx.elicit(Name, `It is ${this.amount++} o'clock`);
  }

  @Tool()
  async unawaited(@Ctx() ctx: McpContext) {
    const [first, second] = [ctx.elicit(Name, 'Who?'), ctx.elicit(Name, 'Who?')];
    return [(await first).action, (await second).action];
  }
}

const start = (options = {}) => startApp({ providers: [Desk, Refunds], options });
const accept = (inputRequests) =>
  Object.fromEntries(Object.entries(inputRequests).map(([key, ask]) => [key, answer(ask as any)]));
const retry = (peer, name, args, { inputRequests, requestState }) =>
  peer.call(name, args, { inputResponses: accept(inputRequests), requestState });

describe.each(ERAS)('at %s', (version) => {
  it.each([
    [{ action: 'accept', content: { name: 5 } }, /not valid.*name/s],
    [{ action: 'maybe' }, /malformed/],
  ])('checks the answer %j', async (given, cause) => {
    const peer = await inMemory(await start(), { version, capabilities, answer: () => given });
    expect(await peer.text('unawaited')).toMatch(cause);
  });

  it('does not abort the signal of a call that asked and succeeded', async () => {
    const app = await start();
    const signals: AbortSignal[] = [];
    app.server.registry.addTool(
      { name: 'watch' },
      (_, ctx) => (signals.push(ctx.signal), ctx.roots()),
    );
    const peer = await inMemory(app, { version, capabilities, answer });
    expect(await peer.text('watch')).toContain('file:///data');
    expect(signals.filter(({ aborted }) => aborted)).toEqual([]);
  });

  it('tells the method of a refusal', async () => {
    const peer = await inMemory(await start(), {
      version,
      capabilities,
      answer: () => ({ action: 'decline' }),
    });
    expect(await peer.text('unawaited')).toBe('["decline","decline"]');
  });

  it("gives a client without the capability its revision's error", async () => {
    const peer = await inMemory(await start(), { version });
    expect(await peer.call('unawaited')).toMatchObject({
      code: version === STATELESS ? -32021 : -32601,
      data: { requiredCapabilities: { elicitation: {} } },
    });
  });
});

it("takes no answer from another connection, and passes on the client's error", async () => {
  const app = await start();
  const [peer, other] = [
    await inMemory(app, { version: HANDSHAKE, capabilities }),
    await inMemory(app, { version: HANDSHAKE }),
  ];
  const reply = peer.request('prompts/get', { name: 'visitor' });
  const { id } = await peer.next('elicitation/create');
  await other.send({ jsonrpc: '2.0', id, result: { action: 'accept', content: { name: 'Eve' } } });
  await other.request('ping');
  await peer.send({ jsonrpc: '2.0', id, error: { code: -1, message: 'User closed it' } });
  expect((await reply).error.message).toMatch(/refused elicitation\/create: "User closed it"/);
});

describe('in rounds', () => {
  it('asks together what starts together', async () => {
    const { inputRequests } = await (
      await inMemory(await start(), { capabilities })
    ).call('interview');
    expect(Object.values<any>(inputRequests).map(({ method }) => method)).toEqual([
      'elicitation/create',
      'sampling/createMessage',
      'roots/list',
    ]);
  });

  it('is not swallowed or counted as a failure, and lets go of what the method holds', async () => {
    const app = await start();
    const peer = await inMemory(app, { capabilities });
    const round = await peer.call('careless');
    expect([round.resultType, events]).toEqual([
      'input_required',
      ['released', 'interceptor done'],
    ]);
    expect((await retry(peer, 'careless', undefined, round)).content[0].text).toBe('Ada');
    expect(app.logs.join()).not.toMatch(/failed/);
  });

  it('gets past a method that retries for ever', async () => {
    expect(await (await inMemory(await start(), { capabilities, answer })).text('stubborn')).toBe(
      'accept',
    );
  });

  it('runs an effect once, even one that is under way when the method unwinds', async () => {
    const peer = await inMemory(await start(), { capabilities, answer });
    expect([await peer.text('refund', { order: '1' }), events.length]).toEqual(['accept 10', 1]);
  });

  it('asks again when the question has changed since the user saw it', async () => {
    const app = await start();
    const peer = await inMemory(app, { capabilities });
    const round = await peer.call('refund', { order: '1' });
    app.app.get(Refunds).amount = 1000;
    const { inputRequests } = await retry(peer, 'refund', { order: '1' }, round);
    expect(Object.values<any>(inputRequests)[0].params.message).toBe('Refund 1000?');
  });

  it('stops a question that never settles, with the mend', async () => {
    const peer = await inMemory(await start({ limits: { maxInputRounds: 3 } }), {
      capabilities,
      answer,
    });
    expect(await peer.text('restless')).toMatch(/maxInputRounds is 3.*"key"/);
  });

  it('binds the state to the caller, the tool and the arguments, and hides it', async () => {
    const app = await start();
    const as = (subject) => inMemory(app, { capabilities, auth: { subject, scopes: [] } });
    const [ada, eve] = [await as('ada'), await as('eve')];
    const round = await ada.call('refund', { order: '1', x: 1 });
    const { requestState } = round;
    const flipped =
      requestState.slice(0, 40) + (requestState[40] === 'A' ? 'B' : 'A') + requestState.slice(41);
    const misuses = [
      retry(eve, 'refund', { order: '1', x: 1 }, round),
      retry(ada, 'refund', { order: '2', x: 1 }, round),
      retry(ada, 'echo', { order: '1', x: 1 }, round),
      ...[flipped, `${requestState}=`, 'v1.', 7].map((forged) =>
        retry(ada, 'refund', { order: '1', x: 1 }, { ...round, requestState: forged }),
      ),
    ];
    for (const refusal of await Promise.all(misuses))
      expect(refusal).toMatchObject({
        code: -32602,
        message: expect.stringMatching(/requestState was changed/),
      });
    expect(Buffer.from(requestState.slice(3), 'base64url').toString('latin1')).not.toContain(
      'reserve',
    );
    expect((await retry(ada, 'refund', { x: 1, order: '1' }, round)).content[0].text).toBe(
      'accept 10',
    );
  });

  it('opens state under any listed secret, and no other', async () => {
    const [old, fresh] = ['o', 'n'].map((letter) => letter.repeat(32));
    const connect = async (secret) => inMemory(await start({ secret }), { capabilities });
    const round = await (await connect(old)).call('careless');
    expect(
      (await retry(await connect([fresh, old]), 'careless', undefined, round)).resultType,
    ).toBe('complete');
    expect((await retry(await connect(fresh), 'careless', undefined, round)).code).toBe(-32602);
  });

  it('refuses state that has expired', async () => {
    const peer = await inMemory(await start({ limits: { requestStateTtl: 1 } }), { capabilities });
    const round = await peer.call('careless');
    await new Promise((resolve) => setTimeout(resolve, 5));
    expect((await retry(peer, 'careless', undefined, round)).message).toMatch(/has expired/);
  });
});

describe.each(ERAS)('ctx.once beside questions at %s', (version) => {
  async function run(method, actions = ['accept']) {
    const app = await startApp({});
    app.server.registry.addTool({ name: 'run' }, (_, ctx) => method(ctx));
    const reply = () => ({ action: actions.shift(), content: { name: 'Ada' } });
    return (await inMemory(app, { version, capabilities, answer: reply })).text('run');
  }

  it.each([undefined, 'confirm'])(
    'keeps each answer for its own effect, with the key %s',
    async (key) => {
      const method = async (ctx) => {
        for (const file of ['a', 'b', 'c']) {
          const ask = async () => (await ctx.elicit(Name, 'Delete it?', { key })).action;
          events.push(await ctx.once(file, ask));
        }
        return events.slice(-3).join();
      };
      expect(await run(method, ['accept', 'decline', 'cancel'])).toBe('accept,decline,cancel');
    },
  );

  it('finishes an effect that holds another while a question is out', async () => {
    await run((ctx) => {
      const order = ctx.once('order', async () => {
        events.push('charge');
        await until(() => ctx.suspended || version === HANDSHAKE);
        await ctx.once('mail', () => events.push('mail'));
      });
      return Promise.all([order, ctx.elicit(Name, 'Who?')]);
    });
    expect(events).toEqual(['charge', 'mail']);
  });

  it('leaves behind an effect that retries its question for ever', async () => {
    const retry = (ctx) =>
      ctx.elicit(Name, 'Who?').then(
        ({ action }) => action,
        () => retry(ctx),
      );
    expect(await run((ctx) => ctx.once('asking', () => retry(ctx)))).toBe('accept');
  });

  it('does not remember an effect that swallowed its own question', async () => {
    const method = (ctx) =>
      ctx.once('outer', () =>
        ctx
          .once('inner', () => ctx.elicit(Name, 'Who?'))
          .then(
            ({ action }) => action,
            () => 'failed',
          ),
      );
    expect(await run(method)).toBe('accept');
  });
});

it('tells a handshake client when its question is given up', async () => {
  const app = await startApp({});
  app.server.registry.addTool({ name: 'ask', timeout: 50 }, (_, ctx) => ctx.elicit(Name, 'Who?'));
  const peer = await inMemory(app, { version: HANDSHAKE, capabilities });
  await peer.call('ask');
  const { id } = await peer.next('elicitation/create');
  expect(peer.paramsOf('notifications/cancelled')).toMatchObject([{ requestId: id }]);
});
