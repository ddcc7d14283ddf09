import { EventEmitter, once } from 'node:events';
import { BadRequestException, type CanActivate, Injectable, UseGuards } from '@nestjs/common';
import { Args, Ctx, McpContext, Tool } from 'perch-mcp';

export const TASKS = { extensions: { 'io.modelcontextprotocol/tasks': {} }, elicitation: {} };
export const FORM = { type: 'object', properties: { word: { type: 'string' } } };

const task = { pollIntervalMs: 10 };
const digitsOnly = {
  transform(text: string) {
    if (/^\d+$/.test(text)) return text;
    throw new BadRequestException('Digits only.');
  },
};
const askFirst = (ctx: McpContext) => ctx.elicit<{ word: string }>(FORM, 'First?');

/** What the methods have done, and the means to let them go on. */
export class Bench extends EventEmitter {
  readonly seen: string[] = [];

  note(event: string) {
    this.seen.push(event);
    this.emit('noted', event);
  }

  async until(event: string, times = 1) {
    while (this.seen.filter((each) => each === event).length < times) await once(this, 'noted');
  }
}

@Injectable()
export class BearerGuard implements CanActivate {
  canActivate(context) {
    const request = context.switchToHttp().getRequest();
    const token = request.headers.authorization?.slice('Bearer '.length);
    if (token) request.user = { id: token.split('.')[0], raw: token, refreshToken: 'r', tokens: 3 };
    return token !== undefined;
  }
}

@Injectable()
export class Jobs {
  constructor(private readonly bench: Bench) {}

  @Tool({ task })
  double(@Args('n', digitsOnly) n: string) {
    this.bench.note('double');
    return Number(n) * 2;
  }

  @Tool({ task: { required: true } })
  demanding() {}

  @Tool({ task })
  async hold(@Ctx() ctx: McpContext) {
    ctx.signal.addEventListener('abort', () => this.bench.note('aborted'));
    const released = once(this.bench, 'release', { signal: ctx.signal });
    await ctx.progress(1, 2, 'Half way');
    this.bench.note('holding');
    await released;
    return 'released';
  }

  @Tool({ task, annotations: { idempotentHint: true } })
  holdAgain(@Ctx() ctx: McpContext) {
    return this.hold(ctx);
  }

  @Tool({ task: { ttlMs: 1500 } })
  holdBriefly(@Ctx() ctx: McpContext) {
    return this.hold(ctx);
  }

  @Tool({ task: { ...task, prepare: askFirst } })
  async interview(@Ctx() ctx: McpContext) {
    const first = await askFirst(ctx);
    await ctx.once('effect', () => this.bench.note('effect'));
    const later = ['second', 'third'].map((key) => ctx.elicit(FORM, `${key}?`, { key }));
    return [first, ...(await Promise.all(later))].map(({ content }: any) => content.word).join();
  }

  @Tool({ task })
  @UseGuards(BearerGuard)
  whoami(@Ctx() ctx: McpContext) {
    return { subject: ctx.auth?.subject, traceparent: ctx.meta.traceparent };
  }
}
