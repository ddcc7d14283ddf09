import { posix, sep } from 'node:path';

const MAX_TARGET_LENGTH = 4096;

/**
 * The spellings of a target that patterns are held against, once `..` and the like can no longer
 * lead out of them. There are none for a target that has no safe spelling.
 */
export function spellingsOf(capability: string, target: string): string[] {
  if (target.length > MAX_TARGET_LENGTH || target.includes('\0')) return [];
  if (capability.startsWith('fs.')) {
    // Off Windows a backslash is part of a name, and a path with one reads differently there.
    if (sep === '/' && target.includes('\\')) return [];
    const path = posix.normalize(target.replaceAll('\\', '/'));
    return /^\.\.(\/|$)/.test(path) ? [] : [path];
  }
  if (capability !== 'net.fetch') return [target];
  if (!URL.canParse(target)) return [];
  // Without the user and the query, in which any text could pose as an allowed host or path.
  const { protocol, origin, pathname } = new URL(target);
  if (protocol !== 'http:' && protocol !== 'https:') return [];
  return pathname === '/' ? [origin, `${origin}/`] : [origin + pathname];
}
