import type { Type } from '@nestjs/common';
import type { Site } from './provider.scanner.js';

export interface ServerClaim {
  readonly name: string;
  readonly include?: readonly Type[];
}

/** The names of the servers that offer an entry. Throws where that would have to be guessed. */
export function serversOf(
  { declaration, module }: Site,
  servers: readonly ServerClaim[],
): string[] {
  const names = (chosen: readonly ServerClaim[]): string[] => chosen.map(({ name }) => name);
  const named = [declaration.options.server ?? []].flat();
  const unknown = named.find((name) => !names(servers).includes(name));
  if (unknown !== undefined) {
    throw new Error(`No server is called "${unknown}". There are: ${names(servers).join(', ')}.`);
  }
  if (named.length > 0) return named;

  const including = servers.filter(({ include }) => include?.includes(module.metatype));
  if (including.length > 0) return names(including);
  const open = servers.filter(({ include }) => !include);
  if (open.length <= 1) return names(open);
  throw new Error(
    `It could belong to any of the servers ${names(open).join(', ')}. Pass "server" to its ` +
      `decorator, or list ${module.metatype.name} in a server's "include".`,
  );
}
