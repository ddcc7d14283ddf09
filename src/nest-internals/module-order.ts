import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';

/**
 * Has a module's `onModuleDestroy` run before all others. Nest goes outward from the root module
 * and closes the HTTP server last, by when the pools that calls in flight need would be gone.
 * Of the modules that ask for this, the one with the higher `priority` goes first.
 */
export function destroyFirst(type: Type, modules: ModulesContainer, priority = 1): void {
  for (const module of modules.values()) if (module.metatype === type) module.distance = -priority;
}
