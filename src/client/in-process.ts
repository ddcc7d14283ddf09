import type { AcceptOptions, McpServer } from '../mcp.server.js';
import { MemoryTransport } from '../transport/memory.transport.js';
import type { Transport } from '../transport/transport.js';

/** Who a client in the server's own process calls as: `auth`, and `headers` and `user` for guards. */
export type McpCaller = Pick<AcceptOptions, 'auth' | 'headers' | 'user'>;

/** A `transport` to a server in this process. Messages cross as objects; guards and checks still run. */
export function inProcess(server: McpServer, caller?: McpCaller): () => Transport<unknown> {
  return () => {
    const [near, far] = MemoryTransport.rawPair();
    server.accept(far, caller);
    return near;
  };
}
