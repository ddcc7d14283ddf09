// A tool emits a million progress events to a client that reads slowly. The server runs in a child
// process and reports its memory, after a garbage collection, at every tenth of the way.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { createParser } from 'eventsource-parser';
import { WebSocket } from 'ws';

const EVENTS = 1_000_000;
/** Events a second that the client takes, well below what the tool can emit. */
const READ_RATE = 50_000;
/** Growth over the second half of the run that still counts as flat. */
const TOLERANCE_MIB = 5;

const STATELESS_META = {
  'io.modelcontextprotocol/protocolVersion': '2026-07-28',
  'io.modelcontextprotocol/clientCapabilities': {},
};
const rpc = (method, params) => JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
const call = (meta) => rpc('tools/call', { name: 'count', _meta: { progressToken: 1, ...meta } });

async function post(url, headers, body) {
  const accept = 'application/json, text/event-stream';
  const all = { 'content-type': 'application/json', accept, ...headers };
  const [response] = await once(
    request(url, { method: 'POST', headers: all }).end(body),
    'response',
  );
  return response;
}

function readEvents(response, onMessage) {
  const parser = createParser({ onEvent: ({ data }) => data && onMessage(data) });
  return response.setEncoding('utf8').on('data', (chunk) => parser.feed(chunk));
}

/** Each starts the call, and gives something that can be paused and resumed. */
const CLIENTS = {
  async 'HTTP, 2026-07-28'(url, onMessage) {
    const headers = {
      'mcp-protocol-version': '2026-07-28',
      'mcp-method': 'tools/call',
      'mcp-name': 'count',
    };
    return readEvents(await post(url, headers, call(STATELESS_META)), onMessage);
  },
  async 'HTTP, 2025-11-25'(url, onMessage) {
    const { headers } = (
      await post(url, {}, rpc('initialize', { protocolVersion: '2025-11-25' }))
    ).resume();
    return readEvents(
      await post(url, { 'mcp-session-id': headers['mcp-session-id'] }, call()),
      onMessage,
    );
  },
  async WebSocket(url, onMessage) {
    const socket = new WebSocket(url.replace('http', 'ws')).on('message', onMessage);
    await once(socket, 'open');
    socket.on('error', () => {}).send(call(STATELESS_META));
    return socket;
  },
};

async function serve() {
  await import('reflect-metadata');
  const { NestFactory } = await import('@nestjs/core');
  const { McpModule, McpRegistry } = await import('perch-mcp');
  const root = {
    module: class Bench {},
    imports: [McpModule.forRoot({ name: 'bench', version: '1', websocket: true })],
  };
  const app = await NestFactory.create(root, { logger: false });
  app.get(McpRegistry).addTool({ name: 'count' }, async (_, ctx) => {
    const samples = [];
    for (let sent = 1; sent <= EVENTS; sent++) {
      await ctx.progress(sent, EVENTS);
      if (sent % (EVENTS / 10) !== 0) continue;
      globalThis.gc();
      const { heapUsed, external } = process.memoryUsage();
      samples.push((heapUsed + external) / 2 ** 20);
    }
    return samples;
  });
  await app.listen(0, '127.0.0.1');
  process.on('disconnect', () => process.exit()).send(`${await app.getUrl()}/mcp`);
}

async function measure(name) {
  const server = fork(new URL(import.meta.url), ['serve'], { execArgv: ['--expose-gc'] });
  const [url] = await once(server, 'message');
  let received = 0;
  let reply;
  const started = performance.now();
  const lead = () => (received / READ_RATE) * 1000 - (performance.now() - started);
  const reader = {};
  const onMessage = (data) => {
    const message = JSON.parse(data);
    if (!message.method) reply = message;
    else if (message.params.progress !== ++received)
      throw new Error(`Event ${received} is missing.`);
    if (lead() > 0) reader.stream?.pause();
  };
  reader.stream = await CLIENTS[name](url, onMessage);
  while (!reply) {
    if (lead() < -120_000) throw new Error(`${name} stopped after ${received} events.`);
    await sleep(Math.max(lead(), 5));
    reader.stream.resume();
  }
  server.disconnect();

  const samples = JSON.parse(reply.result.content[0].text);
  const flat = received === EVENTS && Math.max(...samples.slice(5)) - samples[4] < TOLERANCE_MIB;
  const seconds = ((performance.now() - started) / 1000).toFixed(0);
  const figures = samples.map((mib) => mib.toFixed(1)).join(' ');
  console.log(
    `${name}: ${received} events in ${seconds} s; MiB: ${figures}; ${flat ? 'flat' : 'GROWING'}`,
  );
  if (!flat) process.exitCode = 1;
}

if (process.argv[2] === 'serve') await serve();
else for (const name of Object.keys(CLIENTS)) await measure(name);
