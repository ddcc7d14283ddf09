export { createTestClient, type McpTestClient, type TestClientOptions } from './test-client.js';
