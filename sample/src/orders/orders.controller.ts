import { Body, Controller, Get, HttpCode, Param, Post, Query, UseGuards } from '@nestjs/common';
import { Scopes, Tool } from 'perch-mcp';
import { StaffGuard } from '../staff/staff.guards.js';
import { FindOrders, NewOrder, Order, OrderId } from './orders.dto.js';
import { OrdersService } from './orders.service.js';

/** REST routes. `@Tool` makes each a tool as well, with the same validation and guards. */
@Controller('orders')
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Get()
  @Tool({ description: 'Find orders, newest first' })
  findOrders(@Query() query: FindOrders): Promise<Order[]> {
    return this.orders.find(query);
  }

  @Get(':id')
  @Tool({ description: 'Look up one order', output: Order })
  getOrder(@Param() { id }: OrderId): Promise<Order> {
    return this.orders.get(id);
  }

  @Post()
  @Tool({ description: 'Order a product for a customer', output: Order })
  placeOrder(@Body() order: NewOrder): Promise<Order> {
    return this.orders.place(order);
  }

  // The guard protects the route and the tool. The scope also hides the tool from guests.
  @Post(':id/ship')
  @HttpCode(200)
  @UseGuards(StaffGuard)
  @Scopes('orders:ship')
  @Tool({ description: 'Mark an open order as shipped', output: Order })
  shipOrder(@Param() { id }: OrderId): Promise<Order> {
    return this.orders.settle(id, 'shipped');
  }
}
