import type { NestModule } from './metadata.js';

/**
 * The modules that a module imports by its own word. After those, Nest adds every global module to
 * the same set, starting with its own core.
 */
export function declaredImports(module: NestModule): NestModule[] {
  const isCore = ({ metatype }: NestModule): boolean => metatype.name === 'InternalCoreModule';
  if (isCore(module)) return [];
  const imports = [...module.imports];
  const core = imports.findIndex(isCore);
  return core === -1 ? imports : imports.slice(0, core);
}
