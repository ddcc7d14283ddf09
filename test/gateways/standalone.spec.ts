import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { McpModule, McpServer, serveHttp } from 'perch-mcp';
import { Agent, fetch as fetchWith } from 'undici';
import { Desk } from '../server/desk.fixture.js';
import { onCleanup } from '../support/cleanup.js';
import { HANDSHAKE, overHttp, overWebSocket } from '../support/peer.js';

@Module({
  imports: [McpModule.forRoot({ name: 'test', version: '1', websocket: true })],
  providers: [Desk],
})
class AppModule {}

const create = () => NestFactory.createApplicationContext(AppModule, { logger: false });

it('serves both gateways on a port that it picks, until it is closed', async () => {
  const listener = await serveHttp(AppModule, { create });
  expect(listener.url).toBe(`http://127.0.0.1:${listener.port}/mcp`);
  const peers = [await overHttp(listener, { version: HANDSHAKE }), await overWebSocket(listener)];
  for (const peer of peers) expect(await peer.text('add', { a: 1 })).toBe('2');
  await peers[0].listen();
  expect((await fetch(new URL('/other', listener.url))).status).toBe(404);
  await expect(serveHttp(AppModule, { create, port: listener.port })).rejects.toThrow(/EADDRINUSE/);
  await listener.close();
  await expect(fetch(listener.url)).rejects.toThrow('fetch failed');
});

it('serves TLS', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'perch-'));
  onCleanup(() => rmSync(folder, { recursive: true }));
  const args =
    'req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', args.split(' '), { cwd: folder, stdio: 'ignore' });
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(folder, name)));
  const { url, close } = await serveHttp(AppModule, { create, tls: { key, cert } });
  onCleanup(close);
  const response = await fetchWith(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '{"jsonrpc":"2.0","id":1,"method":"ping"}',
    dispatcher: new Agent({ connect: { ca: cert } }),
  });
  expect([url.slice(0, 6), await response.json()]).toEqual([
    'https:',
    { jsonrpc: '2.0', id: 1, result: {} },
  ]);
});

it("attaches to a user's own server, and detaches again", async () => {
  const app = await create();
  const own = createServer((_, res) => res.end('mine')).listen(0, '127.0.0.1');
  onCleanup(() => app.close().then(() => own.close().closeAllConnections()));
  await once(own, 'listening');
  const base = `http://127.0.0.1:${(own.address() as any).port}`;
  const detach = app.get(McpServer).attach(own);
  for (const connect of [overHttp, overWebSocket]) {
    expect(await (await connect({ url: `${base}/mcp` })).text('add', { a: 1 })).toBe('2');
  }
  expect(await (await fetch(base)).text()).toBe('mine');
  detach();
  expect(await (await fetch(`${base}/mcp`)).text()).toBe('mine');
});
