import { Module, type OnModuleDestroy } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { findAll } from '../discovery/provider.scanner.js';
import { destroyFirst } from '../nest-internals/module-order.js';
import type { ArcpRuntime } from './arcp.runtime.js';

export const ARCP_RUNTIME = 'perch-mcp:arcp-runtime';

/** Lets jobs finish before anything closes that they use, the MCP servers included. */
@Module({})
export class ArcpShutdownModule implements OnModuleDestroy {
  constructor(private readonly modules: ModulesContainer) {
    destroyFirst(ArcpShutdownModule, modules, 2);
  }

  async onModuleDestroy(): Promise<void> {
    for (const { core } of findAll<ArcpRuntime>(this.modules, ARCP_RUNTIME)) await core.shutDown();
  }
}
