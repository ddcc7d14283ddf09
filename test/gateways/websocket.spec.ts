import { once } from 'node:events';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';
import { Desk } from '../server/desk.fixture.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { HANDSHAKE, overWebSocket } from '../support/peer.js';

@WebSocketGateway({ path: '/chat' })
class Chat {
  @SubscribeMessage('shout')
  shout(_client, text: string) {
    return { event: 'heard', data: text.toUpperCase() };
  }
}

function open(url, ...rest) {
  const socket = new WebSocket(url.replace('http', 'ws'), ...rest);
  onCleanup(() => socket.terminate());
  return socket.on('error', () => {});
}

describe.each(ADAPTERS)('on %s', (adapter) => {
  const start = (options = {}, setup = {}) =>
    startApp({ providers: [Desk], adapter, options, ...setup });

  it('picks the subprotocol mcp if it is offered, and needs none', async () => {
    const { url } = await start();
    const sockets = [open(url, ['chat', 'mcp']), open(url)];
    await Promise.all(sockets.map((socket) => once(socket, 'open')));
    expect(sockets.map(({ protocol }) => protocol)).toEqual(['mcp', '']);
  });

  it.each([
    [403, {}, { origin: 'https://evil.example' }],
    [503, { limits: { maxConnections: 1 } }, {}],
  ])('refuses an upgrade with %i', async (status, options, headers) => {
    const app = await start(options);
    await overWebSocket(app);
    const [, response] = await once(open(app.url, { headers }), 'unexpected-response');
    expect(response.statusCode).toBe(status);
  });

  it('answers a bad frame with an error, under its id if that can be found, and goes on', async () => {
    const peer = await overWebSocket(await start({ limits: { maxMessageSize: 1000 } }));
    peer.socket.send('{');
    peer.socket.send(Buffer.from('{}'));
    expect((await peer.call('echo', { text: 'x'.repeat(2000) })).message).toMatch(
      /maxMessageSize is 1000/,
    );
    expect(peer.received.map(({ error }) => error.code)).toEqual([-32700, -32700, -32801]);
    expect(await peer.text('add', { a: 1 })).toBe('2');
  });

  it('drops a peer that answers no ping', async () => {
    const { url } = await start({ websocket: { heartbeatInterval: 20 } });
    expect((await once(open(url, { autoPong: false }), 'close'))[0]).toBe(1006);
  });

  it('aborts the calls of a connection that closes', async () => {
    const app = await start();
    const peer = await overWebSocket(app);
    peer.start('tools/call', { name: 'hang', _meta: { progressToken: 1 } });
    await peer.next('notifications/progress');
    peer.socket.terminate();
    expect(await (await overWebSocket(app)).text('awaitAbort')).toBe('aborted');
  });

  it('closes its connections with the application', async () => {
    const app = await start();
    const peer = await overWebSocket(app, { version: HANDSHAKE });
    const [[code]] = await Promise.all([once(peer.socket, 'close'), app.close()]);
    expect(code).toBe(1000);
  });

  it("lives beside the application's socket.io gateway", async () => {
    const app = await start({}, { providers: [Desk, Chat] });
    const chat = io(app.base, { path: '/chat', transports: ['websocket'] });
    onCleanup(() => chat.close());
    const heard = new Promise((resolve) => chat.emit('shout', 'hi').on('heard', resolve));
    expect([await heard, await (await overWebSocket(app)).text('add', { a: 1 })]).toEqual([
      'HI',
      '2',
    ]);
  });

  it('lives beside a ws gateway whose adapter main.ts sets', async () => {
    const configure = (nest) => nest.useWebSocketAdapter(new WsAdapter(nest.getHttpServer()));
    const app = await start({}, { providers: [Desk, Chat], configure });
    const chat = open(`${app.base}/chat`);
    await once(chat, 'open');
    chat.send('{"event":"shout","data":"hi"}');
    expect(JSON.parse((await once(chat, 'message'))[0]).data).toBe('HI');
    expect(await (await overWebSocket(app)).text('add', { a: 1 })).toBe('2');
  });
});
