import { Module, type OnModuleDestroy } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { getMcpServerToken } from './decorators/inject-server.decorator.js';
import { findAll } from './discovery/provider.scanner.js';
import type { McpServer } from './mcp.server.js';
import { destroyFirst } from './nest-internals/module-order.js';

/** Lets calls in flight finish before any other module closes what they use. */
@Module({})
export class McpShutdownModule implements OnModuleDestroy {
  constructor(private readonly modules: ModulesContainer) {
    destroyFirst(McpShutdownModule, modules);
  }

  async onModuleDestroy(): Promise<void> {
    const servers = findAll<McpServer>(this.modules, getMcpServerToken());
    await Promise.all(servers.map((server) => server.shutDown()));
  }
}
