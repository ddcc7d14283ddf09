// One provider with a little of everything. Tests in this process and a child process both serve it.
import { once } from 'node:events';
import { Injectable, NotFoundException } from '@nestjs/common';
import { IsEnum, IsInt, IsOptional, IsString, Max } from 'class-validator';
import {
  Args,
  Ctx,
  McpContext,
  McpError,
  McpMethod,
  McpRegistry,
  McpResponse,
  Prompt,
  ProtocolError,
  Resource,
  Tool,
} from 'perch-mcp';

export class Sum {
  @IsInt() a!: number;
  @IsOptional() @IsInt() @Max(100) b: number = 1;
}

export class Name {
  @IsString() name!: string;
}

enum Tone {
  Formal = 'formal',
  Friendly = 'friendly',
  Blunt = 'blunt',
}

class Greeting extends Name {
  @IsOptional() @IsEnum(Tone) tone?: Tone;
}

@Injectable()
export class Desk {
  readonly ids = ['1', '12', '2'];
  readonly events: string[] = [];
  private aborted: Promise<unknown> | undefined;

  constructor(private readonly registry: McpRegistry) {}

  @Tool({ description: 'Adds' })
  add(@Args() { a, b }: Sum) {
    return a + b;
  }

  @Tool()
  echo(@Args('text') text: string) {
    return text;
  }

  @Tool()
  fail(@Args('how') how: string) {
    if (how === 'protocol') throw new ProtocolError(4001, 'Custom', { a: 1 });
    throw how === 'openly' ? new McpError('Out of stock') : new Error('password=hunter2');
  }

  @Tool()
  async work(@Ctx() ctx: McpContext) {
    for (const step of [1, 1, 2]) await ctx.progress(step, 2, `step ${step}`);
    await ctx.log.debug('detail');
    await ctx.log('warning', { low: true }, 'stock');
    return 'done';
  }

  @Tool()
  async hang(@Ctx() ctx: McpContext) {
    this.aborted = once(ctx.signal, 'abort');
    await ctx.progress(1);
    await this.aborted;
    await ctx.progress(2);
    return 'too late';
  }

  @Tool()
  async awaitAbort() {
    await this.aborted;
    return 'aborted';
  }

  @Tool()
  async interview(@Ctx() ctx: McpContext) {
    const ticket = await ctx.once('ticket', () => this.events.push('ticket'));
    const [form, sampled, roots] = await Promise.all([
      ctx.elicit(Name, 'Who?'),
      ctx.sample('Hi'),
      ctx.roots(),
    ]);
    const visit = await ctx.elicit(new URL('https://example.com/pay'), 'Pay');
    const once = ticket === this.events.length;
    return [
      form.content instanceof Name && form.content.name,
      sampled.model,
      roots[0].uri,
      visit.action,
      once,
    ];
  }

  @Tool()
  change() {
    this.registry.addTool({ name: 'extra', input: Name }, ({ name }) => `Hi ${name}`);
    this.registry.addPrompt({ name: 'extra' }, () => 'Extra');
    this.registry.addResource({ uri: 'extra://{id}' }, ({ id }) => id);
    this.registry.notifyResourceUpdated('orders://2');
    this.registry.notifyResourceUpdated('orders://1');
  }

  @Tool()
  undo() {
    const { registry } = this;
    return [
      registry.removeTool('extra'),
      registry.removePrompt('extra'),
      registry.removeResource('extra://{id}'),
    ];
  }

  @Resource({ uri: 'desk://hours', cache: { ttlMs: 60_000, cacheScope: 'public' } })
  hours() {
    return 'Nine to five';
  }

  @Resource({
    uri: 'orders://{id}{?limit,note}',
    list(this: Desk) {
      return this.ids.map((id) => `orders://${id}`);
    },
    complete: {
      id(this: Desk, typed) {
        return this.ids.filter((id) => id.startsWith(typed));
      },
    },
  })
  order(@Args('id') id: string, @Args('limit') limit: number, @Args('note') note: string) {
    if (!this.ids.includes(id)) throw new NotFoundException(`No order ${id}`);
    return { id, limit, note };
  }

  @Resource({ uri: 'desk://visitor' })
  @Prompt()
  async visitor(@Ctx() ctx: McpContext) {
    return (await ctx.elicit(Name, 'Who?')).content?.name;
  }

  @Prompt({ description: 'Greets' })
  greet(@Args() { name }: Greeting) {
    return McpResponse.messages(
      { role: 'user', content: `Greet ${name}` },
      { role: 'assistant', content: 'Hello' },
    );
  }

  @McpMethod('acme/double')
  double(@Args('n') n: number) {
    return { n: n * 2 };
  }
}

export const ALL_CAPABILITIES = { elicitation: { form: {}, url: {} }, sampling: {}, roots: {} };

export function answer({ method, params }) {
  if (method === 'roots/list') return { roots: [{ uri: 'file:///data' }] };
  if (method === 'sampling/createMessage')
    return { role: 'assistant', model: 'm', content: { type: 'text', text: 'Yo' } };
  return params.mode === 'url'
    ? { action: 'accept' }
    : { action: 'accept', content: { name: 'Ada' } };
}
