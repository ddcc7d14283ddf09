import { Type } from 'class-transformer';
import { IsBoolean, IsEmail, IsIn, IsInt, IsOptional, Matches, Max, Min } from 'class-validator';
import { Describe } from 'perch-mcp';

const STATUSES = ['open', 'shipped', 'cancelled'] as const;
const SKU = /^[A-Z]{1,20}$/;
const MAX_POSTGRES_INTEGER = 2 ** 31 - 1;

export type Status = (typeof STATUSES)[number];

export interface Product {
  sku: string;
  name: string;
  priceCents: number;
  stock: number;
}

export class OrderId {
  @Describe('The number of the order')
  @Type(() => Number)
  @IsInt()
  @Min(1)
  @Max(MAX_POSTGRES_INTEGER)
  id!: number;
}

export class FindOrders {
  @IsOptional() @IsEmail() customer?: string;
  @IsOptional() @IsIn(STATUSES) status?: Status;
  @Type(() => Number) @IsInt() @Min(1) @Max(100) limit: number = 20;
}

export class NewOrder {
  @IsEmail() customer!: string;
  @Describe('From catalog://products, such as FEEDER') @Matches(SKU) sku!: string;
  @IsInt() @Min(1) @Max(1000) quantity!: number;
}

export class Order extends NewOrder {
  @IsInt() id!: number;
  @IsInt() totalCents!: number;
  @IsIn(STATUSES) status!: Status;
}

export class Shipment {
  @IsOptional() @IsEmail() customer?: string;
}

export class Confirmation {
  @Describe({ title: 'Yes, cancel it' }) @IsBoolean() confirm!: boolean;
}

export class ApologyArgs extends OrderId {
  @IsIn(['warm', 'formal']) tone: string = 'warm';
}
