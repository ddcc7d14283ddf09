import { Inject } from '@nestjs/common';

/** The injection token of the `McpServer` with this name, or without a name, of any. */
export function getMcpServerToken(name?: string): string {
  return name === undefined ? 'perch-mcp:server' : `perch-mcp:server:${name}`;
}

/** Injects one of several servers. Its `registry` is that server's own. */
export function InjectMcpServer(name: string): PropertyDecorator & ParameterDecorator {
  return Inject(getMcpServerToken(name));
}
