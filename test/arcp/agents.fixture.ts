import { EventEmitter, once } from 'node:events';
import { Readable } from 'node:stream';
import { ConflictException, Injectable } from '@nestjs/common';
import { IsInt, Min } from 'class-validator';
import { Args, Ctx, McpContext, McpError, Scopes, Tool } from 'perch-mcp';
import { Agent, ArcpContext, ArcpError } from 'perch-mcp/arcp';

export const OPTIONS = {
  name: 'crew',
  version: '2.0.0',
  authenticate: (token: string) =>
    ({ ada: { id: 'ada', scopes: ['ledger'] }, bob: { id: 'bob' } })[token],
};

export class Count {
  @IsInt() @Min(0) to!: number;
}

/** Each step is `[method, ...arguments]` of the context. */
const SCRIPT = { type: 'object', properties: { steps: { type: 'array', items: {} } } };

@Injectable()
export class Crew {
  /** Lets a test see what agents do, and tell them when to go on. */
  readonly events = new EventEmitter().setMaxListeners(0);
  runs = 0;

  @Agent({ name: 'count' })
  async count(@Args() { to }: Count, @Ctx() job: ArcpContext) {
    this.runs++;
    for (let step = 1; step <= to; step++) await job.progress(step, to);
    return { counted: to };
  }

  /** Counts, waits for `go`, and counts as far again. */
  @Agent({ name: 'relay' })
  async relay(@Args() { to }: Count, @Ctx() job: ArcpContext) {
    this.runs++;
    const go = once(this.events, 'go', { signal: job.signal });
    go.catch(() => this.events.emit('aborted', job.signal.reason));
    for (let step = 1; step <= to; step++) await job.progress(step);
    await go;
    for (let step = to + 1; step <= 2 * to; step++) await job.progress(step);
    this.events.emit('done');
    return { counted: 2 * to };
  }

  /** Gives what each step gave, or the code and message that it threw. */
  @Agent({ name: 'script', input: SCRIPT })
  async script(@Args('steps') steps: any[], @Ctx() job: ArcpContext) {
    const outcomes: unknown[] = [];
    for (const [method, ...args] of steps) {
      if (args[2]?.expiresAt) args[2].expiresAt = new Date(args[2].expiresAt);
      try {
        if (method === 'wait') await once(this.events, 'go');
        else
          outcomes.push(
            typeof job[method] === 'function' ? await job[method](...args) : job[method],
          );
      } catch (error) {
        outcomes.push(`${error.code}: ${error.message}`);
      }
    }
    return outcomes;
  }

  @Agent({ name: 'fail' })
  fail(@Args('how') how: string) {
    throw {
      secret: new Error('password=hunter2'),
      told: new McpError('No such order.'),
      http: new ConflictException('Shipped already.'),
      arcp: new ArcpError('BUDGET_EXHAUSTED', 'The gateway refused.', { currency: 'USD' }),
    }[how];
  }

  @Agent({ name: 'report' })
  report(@Args('as') as: string, @Args('size') size: number = 0) {
    if (as === 'text') return '🐦'.repeat(size);
    if (as === 'bytes') return Readable.from([Buffer.alloc(size, 1), Buffer.from([0, 255])]);
    if (as === 'object') return { text: 'x'.repeat(size) };
    return (async function* () {
      yield* ['one, ', 'two'];
    })();
  }

  @Agent({ name: 'echo', version: '1.9.0' })
  echo(@Args() input: unknown) {
    return input;
  }

  @Agent({ name: 'echo', version: '1.10.0' })
  newerEcho(@Args() input: unknown) {
    return [input];
  }

  @Agent({ name: 'echo', version: '2.0.0-beta' })
  nextEcho() {
    return 'beta';
  }

  @Scopes('ledger')
  @Agent({ name: 'audit' })
  audit(@Ctx() job: ArcpContext) {
    return job.principal;
  }

  @Tool()
  whoAmI(@Ctx() ctx: McpContext) {
    return { subject: ctx.auth?.subject, traceparent: ctx.meta.traceparent };
  }

  @Tool()
  double(@Args() { to }: Count) {
    return 2 * to;
  }

  @Scopes('ledger')
  @Tool()
  readLedger() {
    return 'balanced';
  }

  @Tool()
  async hang(@Ctx() ctx: McpContext) {
    this.events.emit('hanging');
    await once(ctx.signal, 'abort');
    this.events.emit('tool aborted');
  }
}
