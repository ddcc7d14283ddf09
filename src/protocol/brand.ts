/**
 * Makes `instanceof` see through the two builds: one process may load both the ESM and the
 * CommonJS copy of a class. Subclasses keep the ordinary check.
 */
export function brand(type: { prototype: object }, name: string): void {
  const mark = Symbol.for(`perch-mcp:${name}`);
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && mark in value;
    },
  });
}
