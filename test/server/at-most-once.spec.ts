// A tool that has run must never look, to a client or a proxy, like one that was turned away.
import { EventEmitter, once } from 'node:events';
import { Injectable, UnauthorizedException } from '@nestjs/common';
import { ProtocolError, Tool } from 'perch-mcp';
import { ErrorCode, McpClient, McpClientModule } from 'perch-mcp/client';
import { startApp } from '../support/app.js';
import { overHttp } from '../support/peer.js';
import { until } from '../support/until.js';

test.each([
  [new UnauthorizedException('The bank wants a new login.'), /^The bank wants/],
  [new ProtocolError(ErrorCode.UNAUTHORIZED, 'Of another server.'), /^Internal error/],
  [new ProtocolError(ErrorCode.SESSION_NOT_FOUND, 'Of another server.'), /^Internal error/],
  [new ProtocolError(ErrorCode.UNAVAILABLE, 'Of another server.'), /^Internal error/],
])('%p from its method is its failure', async (error, text) => {
  const running = await startApp({});
  running.server.registry.addTool({ name: 'pay' }, () => Promise.reject(error));
  const { isError, content } = await (await overHttp(running)).call('pay');
  expect([isError, content[0].text]).toEqual([true, expect.stringMatching(text)]);
});

test("while the server drains, it can still call the application's other tools", async () => {
  const events = new EventEmitter();
  @Injectable()
  class Tools {
    constructor(private readonly self: McpClient) {}

    @Tool() inner() {
      return 'done';
    }

    @Tool() async outer() {
      events.emit('begun');
      await once(events, 'go');
      return this.self.callTool('inner');
    }
  }
  const imports = [McpClientModule.register({ transport: 'in-process' })];
  const running = await startApp({ imports, providers: [Tools] });
  const peer = await overHttp(running);
  const [outer] = [peer.text('outer'), await once(events, 'begun')];
  const closed = running.close();
  await until(() => running.server.core.closing);
  expect(await peer.text('inner')).toContain('shutting down');
  events.emit('go');
  expect(await outer).toBe('done');
  await closed;
});
