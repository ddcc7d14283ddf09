import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { McpRegistry } from 'perch-mcp';
import { Database } from '../database/database.js';
import type { FindOrders, NewOrder, Order, Product, Status } from './orders.dto.js';

export const CATALOG_URI = 'catalog://products';

export interface Sales {
  units: number;
  revenueCents: number;
}

@Injectable()
export class OrdersService {
  constructor(
    private readonly database: Database,
    private readonly registry: McpRegistry,
  ) {}

  products(): Promise<Product[]> {
    return this.database.query('SELECT * FROM products ORDER BY sku');
  }

  find({ customer, status, limit }: FindOrders): Promise<Order[]> {
    return this.database.query(
      `SELECT * FROM orders
       WHERE customer = coalesce($1, customer) AND status = coalesce($2, status)
       ORDER BY id DESC LIMIT $3`,
      customer,
      status,
      limit,
    );
  }

  async get(id: number): Promise<Order> {
    const [order] = await this.database.query<Order>('SELECT * FROM orders WHERE id = $1', id);
    if (!order) throw new NotFoundException(`There is no order ${id}.`);
    return order;
  }

  async place({ customer, sku, quantity }: NewOrder): Promise<Order> {
    const [order] = await this.database.query<Order>(
      `WITH taken AS (
         UPDATE products SET stock = stock - $3 WHERE sku = $2 AND stock >= $3 RETURNING *
       )
       INSERT INTO orders (customer, sku, quantity, "totalCents")
       SELECT $1, sku, $3, $3 * "priceCents" FROM taken RETURNING *`,
      customer,
      sku,
      quantity,
    );
    if (!order) {
      throw new ConflictException(`We do not have ${quantity} of ${sku}. See ${CATALOG_URI}.`);
    }
    this.registry.notifyResourceUpdated(CATALOG_URI);
    return order;
  }

  /** Ends an open order. The goods of a cancelled one go back on the shelf. */
  async settle(id: number, status: Exclude<Status, 'open'>): Promise<Order> {
    const [order] = await this.database.query<Order>(
      `WITH settled AS (
         UPDATE orders SET status = $2 WHERE id = $1 AND status = 'open' RETURNING *
       ), restocked AS (
         UPDATE products SET stock = stock + quantity FROM settled
         WHERE products.sku = settled.sku AND status = 'cancelled'
       )
       SELECT * FROM settled`,
      id,
      status,
    );
    if (!order) {
      throw new ConflictException(`Order ${id} is ${(await this.get(id)).status} already.`);
    }
    this.registry.notifyResourceUpdated(`orders://${id}`);
    if (status === 'cancelled') this.registry.notifyResourceUpdated(CATALOG_URI);
    return order;
  }

  async salesOf(sku: string): Promise<Sales> {
    const [sales] = await this.database.query<Sales>(
      `SELECT sum(quantity)::int AS units, sum("totalCents")::int AS "revenueCents"
       FROM orders WHERE sku = $1 AND status <> 'cancelled' GROUP BY sku`,
      sku,
    );
    return sales ?? { units: 0, revenueCents: 0 };
  }
}
