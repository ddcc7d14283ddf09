// The least that each kind of server can do: read the same request and write the same reply.
import { bareReply } from './catalog.js';
import { listen } from './hosting.js';

const answer = (text) => JSON.stringify(bareReply(JSON.parse(text)));

/** Answers the `text` and `lines` tools. */
function measure({ id, params: { name, arguments: args } }) {
  return {
    jsonrpc: '2.0',
    id,
    result: { content: [{ type: 'text', text: `${args[name].length}` }] },
  };
}

const FLOORS = {
  async http({ adapter, extras }) {
    const { createApp, defineMethod, defineModule, listenOn } = await import('./nest.js');
    const { Body, Controller, HttpCode, Post } = await import('@nestjs/common');
    class Bare {}
    defineMethod(
      Bare,
      'add',
      [Post(), HttpCode(200)],
      [[Object, Body()]],
      extras ? measure : bareReply,
    );
    Controller('mcp')(Bare);
    return {
      port: await listenOn(await createApp(defineModule({ controllers: [Bare] }), adapter)),
    };
  },

  stdio({ batched }) {
    let rest = '';
    process.stdin.setEncoding('utf8').on('data', (chunk) => {
      const lines = (rest + chunk).split('\n');
      rest = lines.pop();
      const replies = lines.map((line) => `${answer(line)}\n`);
      for (const text of batched ? [replies.join('')] : replies) process.stdout.write(text);
    });
  },

  async websocket() {
    const { WebSocketServer } = await import('ws');
    const { port, server } = await listen();
    new WebSocketServer({ server }).on('connection', (socket) =>
      socket.on('message', (data) => socket.send(answer(data.toString()))),
    );
    return { port };
  },
};

export const start = (spec) => FLOORS[spec.transport](spec);
