export { McpError, McpResponse, ProtocolError, TransportError } from './protocol/index.js';
export type { Transport } from './transport/transport.js';
