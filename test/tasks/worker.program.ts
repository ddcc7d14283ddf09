// A process that only runs tasks. It prints what its methods do, and never releases one.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { McpModule } from 'perch-mcp';
import { RedisStore } from 'perch-mcp/redis';
import { Bench, Jobs } from './jobs.fixture.js';

const store = new RedisStore(JSON.parse(process.argv[2]));
const limits = { shutdownTimeout: 50 };
const bench = new Bench().on('noted', (event) => console.error(event));

@Module({
  imports: [
    McpModule.forRoot({ name: 'test', version: '1', store, secret: 's'.repeat(32), limits }),
  ],
  providers: [Jobs, { provide: Bench, useValue: bench }],
})
class WorkerModule {}

const app = await NestFactory.createApplicationContext(WorkerModule, { logger: false });
process.once('SIGTERM', () => app.close());
