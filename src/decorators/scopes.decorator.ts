export const SCOPES = 'perch-mcp:scopes';

/**
 * Requires OAuth scopes of MCP callers: without all of them, a caller neither sees the entry nor
 * may use it. Scopes on a class add to those on its methods. It does not protect a REST route.
 */
export function Scopes(...scopes: string[]): MethodDecorator & ClassDecorator {
  return (target: object, _name?: string | symbol, descriptor?: PropertyDescriptor) => {
    const holder = (descriptor?.value ?? target) as object;
    Reflect.defineMetadata(SCOPES, [...declaredScopes(holder), ...scopes], holder);
  };
}

export function declaredScopes(holder: object): string[] {
  return (Reflect.getMetadata(SCOPES, holder) ?? []) as string[];
}
