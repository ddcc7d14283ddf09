// One replica of the chaos run. It prints the ticket of each call and task that it starts.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Args, Ctx, McpContext, McpModule, Tool } from 'perch-mcp';
import { RedisStore } from 'perch-mcp/redis';

@Injectable()
class Work {
  @Tool()
  @Tool({ name: 'task', task: true })
  @Tool({ name: 'idempotentTask', task: true, annotations: { idempotentHint: true } })
  async call(@Args('ticket') ticket: string, @Args('steps') steps: number, @Ctx() ctx: McpContext) {
    console.log(ticket);
    for (let step = 1; step <= steps; step++) {
      await ctx.progress(step);
      await sleep(25);
    }
    return ticket;
  }
}

@Module({
  imports: [
    McpModule.forRoot({
      name: 'chaos',
      version: '1.0.0',
      store: new RedisStore({ url: process.env.REDIS_URL, taskLease: 6000 }),
      secret: 'a secret that all the replicas have in common',
    }),
  ],
  providers: [Work],
})
class ReplicaModule {}

const app = await NestFactory.create(ReplicaModule, { logger: ['fatal'] });
await app.enableShutdownHooks().listen(process.env.PORT!, '127.0.0.1');
console.log(`${await app.getUrl()}/mcp`);
