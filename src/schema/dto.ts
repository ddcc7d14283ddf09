import type { Type } from '@nestjs/common';

const BUILT_IN = new Set(
  'String Number Boolean BigInt Symbol Date Array Object Function Promise Map Set RegExp Buffer Uint8Array'.split(
    ' ',
  ),
);

/** Whether a reflected type is a user's class. It goes by name: test runners have a second `Date`. */
export function isDto(type: unknown): type is Type {
  return typeof type === 'function' && type.prototype !== undefined && !BUILT_IN.has(type.name);
}
