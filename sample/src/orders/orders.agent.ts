import { Injectable } from '@nestjs/common';
import { Args, Ctx } from 'perch-mcp';
import { Agent, ArcpContext } from 'perch-mcp/arcp';
import { type Order, Shipment } from './orders.dto.js';

/** Works through the desk's own tools, so the job's lease and the tools' guards both apply. */
@Injectable()
export class OrdersAgent {
  @Agent({ name: 'ship-open-orders', version: '1.0.0' })
  async shipOpenOrders(
    @Args() { customer }: Shipment,
    @Ctx() job: ArcpContext,
  ): Promise<{ shipped: number[] }> {
    const found = await job.callTool('findOrders', { customer, status: 'open', limit: 100 });
    const orders = found.json<Order[]>();
    const shipped: number[] = [];
    for (const [index, { id }] of orders.entries()) {
      const response = await job.callTool('shipOrder', { id });
      if (response.isError) await job.log('warn', `Order ${id} stays: ${response.text()}`);
      else shipped.push(id);
      await job.progress(index + 1, orders.length);
    }
    return { shipped };
  }
}
