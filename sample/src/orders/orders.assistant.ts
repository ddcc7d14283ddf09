import { Injectable } from '@nestjs/common';
import { Args, Ctx, McpContext, Prompt, Resource, Tool } from 'perch-mcp';
import { ApologyArgs, Confirmation, type Order, OrderId, type Product } from './orders.dto.js';
import { CATALOG_URI, OrdersService, type Sales } from './orders.service.js';

/** What the desk offers over MCP alone. */
@Injectable()
export class OrdersAssistant {
  constructor(private readonly orders: OrdersService) {}

  @Tool({
    description: 'Cancel an open order, once the user has confirmed it',
    annotations: { destructiveHint: true },
  })
  async cancelOrder(@Args() { id }: OrderId, @Ctx() ctx: McpContext): Promise<string> {
    // On 2026-07-28 the method runs again with the answer, so it only reads until it has asked.
    const { quantity, sku } = await this.orders.get(id);
    const answer = await ctx.elicit(Confirmation, `Cancel order ${id} (${quantity} × ${sku})?`);
    if (!answer.content?.confirm) return `Order ${id} is unchanged.`;
    await this.orders.settle(id, 'cancelled');
    return `Order ${id} is cancelled.`;
  }

  @Tool({
    description: 'Add up the units sold and the revenue of each product',
    annotations: { readOnlyHint: true },
  })
  async salesReport(@Ctx() ctx: McpContext): Promise<Record<string, Sales>> {
    const products = await this.orders.products();
    const report: Record<string, Sales> = {};
    for (const [index, { sku, name }] of products.entries()) {
      ctx.signal.throwIfAborted();
      await ctx.progress(index, products.length, name);
      report[sku] = await this.orders.salesOf(sku);
    }
    return report;
  }

  @Resource({
    uri: CATALOG_URI,
    description: 'Products, with their prices and stock',
    mimeType: 'application/json',
  })
  catalog(): Promise<Product[]> {
    return this.orders.products();
  }

  @Resource({ uri: 'orders://{id}', description: 'One order', mimeType: 'application/json' })
  order(@Args() { id }: OrderId): Promise<Order> {
    return this.orders.get(id);
  }

  @Prompt({ description: 'Draft an apology for a late order' })
  async apology(@Args() { id, tone }: ApologyArgs): Promise<string> {
    const { customer, quantity, sku } = await this.orders.get(id);
    return `Write a ${tone} apology to ${customer}: order ${id} (${quantity} × ${sku}) is late.`;
  }
}
