import { NestFactory } from '@nestjs/core';
import { deepStrictEqual, strictEqual } from 'node:assert';
import { ArcpClient } from 'perch-mcp/arcp';
import { McpClient } from 'perch-mcp/client';
import { PROTOCOL_VERSION } from 'perch-mcp/protocol';
import { AppModule } from './app.module.js';

async function main() {
  const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
  await app.listen(0, '127.0.0.1');
  const client = await McpClient.connect({ transport: 'http', url: `${await app.getUrl()}/mcp` });
  strictEqual(client.protocolVersion, PROTOCOL_VERSION);
  deepStrictEqual((await client.callTool('add', { a: 2, b: 3 })).json(), { sum: 5 });
  strictEqual((await client.callTool('add', { a: 'two', b: 3 })).isError, true);
  await client.close();
  const url = `${await app.getUrl()}/mcp`.replace('http', 'ws');
  const socket = await McpClient.connect({ transport: 'websocket', url });
  deepStrictEqual((await socket.callTool('add', { a: 1, b: 1 })).json(), { sum: 2 });
  await socket.close();
  const agents = await ArcpClient.connect(url.replace('/mcp', '/arcp'), { token: 'ada' });
  deepStrictEqual(await (await agents.submit('add', { a: 2, b: 2 })).result, { sum: 4 });
  await agents.close();
  await app.close();
  console.log('called');
}

void main();
