import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  Module,
  UseGuards,
} from '@nestjs/common';
import { IsBoolean, IsInt, IsString } from 'class-validator';
import {
  Args,
  Ctx,
  McpContext,
  McpError,
  McpModule,
  Prompt,
  Resource,
  Scopes,
  Tool,
} from 'perch-mcp';
import { firstValueFrom, Subject } from 'rxjs';

class Sum {
  @IsInt() a!: number;
  @IsInt() b!: number;
}

class Confirmation {
  @IsBoolean() confirm!: boolean;
}

class Order {
  @IsString() id!: string;
}

@Injectable()
class StaffOnly implements CanActivate {
  canActivate(context: ExecutionContext) {
    const { headers, user } = context.switchToHttp().getRequest();
    return headers['x-role'] === 'staff' || user?.role === 'staff';
  }
}

@Injectable()
export class Orders {
  cancel(id: string) {
    return `Really cancelled ${id}`;
  }
}

@Injectable()
export class ShopTools {
  readonly aborted = new Subject<string>();
  readonly proceed = new Subject<void>();

  constructor(private readonly orders: Orders) {}

  @Tool({ description: 'Adds' })
  add(@Args() { a, b }: Sum) {
    return { sum: a + b };
  }

  @Tool({ description: 'Fails' })
  fail() {
    throw new McpError('Sold out');
  }

  @Tool({ description: 'Reports, then waits to be cancelled' })
  async wait(@Ctx() ctx: McpContext) {
    const aborted = new Promise((resolve) => (ctx.signal.onabort = resolve));
    await ctx.progress(1, 2, 'Waiting');
    await aborted;
    this.aborted.next('wait');
  }

  @Tool({ description: 'Reports, and goes on when told to' })
  async count(@Ctx() ctx: McpContext) {
    await Promise.all([firstValueFrom(this.proceed), ctx.progress(1)]);
    await ctx.progress(2);
    await ctx.progress(3);
    return 'Counted';
  }

  @Tool({ description: 'Logs' })
  async chat(@Ctx() ctx: McpContext) {
    await ctx.log('debug', 'Quiet');
    await ctx.log('error', 'Loud');
  }

  @Tool({ description: 'Asks first' })
  async cancelOrder(@Args() { id }: Order, @Ctx() ctx: McpContext) {
    const answer = await ctx.elicit(Confirmation, `Cancel order ${id}?`);
    return answer.content?.confirm ? this.orders.cancel(id) : 'Kept';
  }

  @Tool({ description: 'Asks the model and for roots' })
  async survey(@Ctx() ctx: McpContext) {
    const messages = [{ role: 'user' as const, content: { type: 'text' as const, text: 'Hi' } }];
    const [{ model }, roots] = await Promise.all([
      ctx.sample({ messages, maxTokens: 5 }),
      ctx.roots(),
    ]);
    return { model, roots };
  }

  @Tool({ description: 'Guarded' })
  @UseGuards(StaffOnly)
  stock() {
    return 'Plenty';
  }

  @Tool({ description: 'Scoped' })
  @Scopes('orders:write')
  whoami(@Ctx() ctx: McpContext) {
    return ctx.auth?.subject;
  }

  @Resource({ uri: 'orders://{id}' })
  order(@Args('id') id: string) {
    return `Order ${id}`;
  }

  @Prompt({ description: 'Apologises' })
  apology(@Args() { id }: Order) {
    return `Sorry about ${id}`;
  }
}

@Module({
  imports: [
    McpModule.forRoot({ name: 'shop', version: '1.0.0', websocket: true, limits: { pageSize: 3 } }),
  ],
  providers: [Orders, ShopTools],
})
export class ShopModule {}
