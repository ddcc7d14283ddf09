// Serves the desk over stdio, in a process that prints and holds on to things as real ones do.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, Module } from '@nestjs/common';
import { McpModule, serveStdio, Tool } from 'perch-mcp';
import { Desk } from './desk.fixture.js';

console.log('A banner at import time');

@Injectable()
class Pool {
  readonly timer = setInterval(() => {}, 1000);
  open = true;

  @Tool()
  async query() {
    console.log('Querying');
    await sleep(200);
    return this.open ? 'rows' : 'the pool was closed';
  }

  onModuleDestroy() {
    this.open = false;
    console.log('Pool closed');
  }
}

@Module({
  imports: [
    McpModule.forRoot({ name: 'test', version: '1.0.0', limits: { maxMessageSize: 100_000 } }),
  ],
  providers: [Desk, Pool],
})
class DeskModule {}

await serveStdio(DeskModule);
