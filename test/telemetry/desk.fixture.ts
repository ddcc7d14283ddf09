import { Injectable } from '@nestjs/common';
import { propagation, trace } from '@opentelemetry/api';
import {
  Args,
  Ctx,
  McpContext,
  McpError,
  McpMethod,
  McpRegistry,
  Prompt,
  Resource,
  Tool,
} from 'perch-mcp';

const ANY = { type: 'object' };

@Injectable()
export class Desk {
  private readonly gathered: (() => void)[] = [];

  constructor(private readonly registry: McpRegistry) {}

  @Tool({ description: 'Queries, once as many calls as "among" have come', input: ANY })
  async find(@Args() { among = 1, n }, @Ctx() ctx: McpContext) {
    await new Promise<void>((resolve) => {
      if (this.gathered.push(resolve) < among) return;
      for (const release of this.gathered.splice(0).reverse()) release();
    });
    trace.getTracer('desk').startSpan('query', { attributes: { n } }).end();
    await ctx.progress(1);
    return `for ${propagation.getActiveBaggage()?.getEntry('user')?.value}`;
  }

  @Tool({ description: 'Echoes', input: ANY })
  echo(@Args() args) {
    return args;
  }

  @Tool({ description: 'Fails' })
  fail() {
    throw new McpError('Sold out');
  }

  @Tool({ description: 'Reports, then never ends' })
  async hang(@Ctx() ctx: McpContext) {
    await ctx.progress(1);
    await new Promise(() => {});
  }

  @Tool({ description: 'Asks' })
  async ask(@Ctx() ctx: McpContext) {
    return (await ctx.roots()).length;
  }

  @Tool({ description: 'Announces a change' })
  touch() {
    this.registry.notifyResourceUpdated('orders://1');
  }

  @Resource({ uri: 'orders://{id}' })
  order(@Args('id') id: string) {
    return `Order ${id}`;
  }

  @Prompt({ description: 'Greets' })
  greet() {
    return 'Hello';
  }

  @McpMethod('desk/status')
  status() {
    return { open: true };
  }
}
