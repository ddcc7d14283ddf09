import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { MessageChannel, Worker } from 'node:worker_threads';
import {
  MemoryTransport,
  MessagePortTransport,
  StreamTransport,
  TransportError,
  WebSocketTransport,
} from 'perch-mcp';
import { WebSocket, WebSocketServer } from 'ws';
import { onCleanup } from '../support/cleanup.js';
import { programPath, startProgram } from '../support/program.js';

async function socketPair() {
  const folder = mkdtempSync(join(tmpdir(), 'perch-'));
  const path = process.platform === 'win32' ? join('\\\\?\\pipe', folder) : join(folder, 'socket');
  const server = createServer().listen(path);
  onCleanup(() => (server.close(), rmSync(folder, { recursive: true })));
  const near = connect(path);
  const [far] = await once(server, 'connection');
  return [new StreamTransport(near, near), new StreamTransport(far, far)];
}

async function webSockets(options?: object, clientOptions?: object) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  onCleanup(() => server.close());
  await once(server, 'listening');
  const socket = new WebSocket(`ws://127.0.0.1:${(server.address() as any).port}`, clientOptions);
  const near = new WebSocketTransport(socket);
  const [accepted] = await once(server, 'connection');
  return [near, new WebSocketTransport(accepted, options), socket] as const;
}

const PAIRS = {
  memory: () => MemoryTransport.pair(),
  'raw memory': () => MemoryTransport.rawPair(),
  streams: () => {
    const [up, down] = [new PassThrough(), new PassThrough()];
    return [new StreamTransport(down, up), new StreamTransport(up, down)];
  },
  'UNIX socket': socketPair,
  MessagePort: () => {
    const { port1, port2 } = new MessageChannel();
    return [new MessagePortTransport(port1), new MessagePortTransport(port2)];
  },
  WebSocket: webSockets,
};

async function take(transport, count) {
  const frames: unknown[] = [];
  while (frames.length < count) frames.push(await transport.receive());
  return frames;
}

const frames = [
  '{"a":1}',
  '"ünï 🐦 \\n"',
  JSON.stringify('x'.repeat(300_000)),
  ...Array.from({ length: 2000 }, (_, n) => `${n}`),
];

describe.each(Object.entries(PAIRS))('%s', (_, create) => {
  let near, far;
  beforeEach(async () => {
    [near, far] = await create();
    onCleanup(() => Promise.all([near.close(), far.close()]));
  });

  it('carries frames whole and in order, both ways at once', async () => {
    const sent = frames.flatMap((frame) => [near.send(frame), far.send(frame)]);
    expect(await Promise.all([take(far, frames.length), take(near, frames.length)])).toEqual([
      frames,
      frames,
    ]);
    await Promise.all(sent);
  });

  it('holds a sender back until the peer reads', async () => {
    await near.send('0');
    await far.receive();
    const frame = JSON.stringify('x'.repeat(10_000));
    let sent = 0;
    const sending = (async () => {
      for (; sent < 5000; sent++) await near.send(frame);
    })();
    for (let turn = 0; turn < 200; turn++) await new Promise(setImmediate);
    expect(sent).toBeLessThan(2500);
    await Promise.all([take(far, 5000), sending]);
  });

  it('delivers what was sent before a close, and then the end', async () => {
    await near.send('1');
    await near.send('2');
    await near.close();
    expect(await take(far, 4)).toEqual(['1', '2', null, null]);
  });

  it('unblocks its own receive on close, and refuses later sends', async () => {
    await near.send('0');
    const waiting = near.receive();
    expect(near.connected).toBe(true);
    await Promise.all([near.close(), near.close()]);
    expect(await waiting).toBeNull();
    expect(near.connected).toBe(false);
    const refusal = await near.send('1').catch((error) => error);
    expect(refusal).toBeInstanceOf(TransportError);
    expect(refusal.kind).toBe('connection-closed');
  });
});

it.each([
  [
    'a child process',
    () => {
      const { child } = startProgram('transport/echo');
      return new StreamTransport(child.stdout, child.stdin);
    },
  ],
  [
    'a worker thread',
    () => {
      const { port1, port2 } = new MessageChannel();
      const worker = new Worker(programPath('transport/echo'), {
        workerData: port2,
        transferList: [port2],
        execArgv: [],
      });
      onCleanup(() => worker.terminate());
      return new MessagePortTransport(port1);
    },
  ],
])('reaches %s', async (_, open) => {
  const transport = open();
  const sent = frames.map((frame) => transport.send(frame));
  expect(await take(transport, frames.length)).toEqual(frames);
  await Promise.all(sent);
  await transport.close();
});

it('hands over the very object when it has raw-objects', async () => {
  const [near, far] = MemoryTransport.rawPair();
  const message = { id: 1 };
  await near.send(message);
  expect(await far.receive()).toBe(message);
  expect(far.capabilities).toContain('raw-objects');
  expect(MemoryTransport.pair()[0].capabilities).not.toContain('raw-objects');
});

describe('WebSocketTransport', () => {
  it('loses only a binary or oversized frame', async () => {
    const [near, far, socket] = await webSockets({ maxFrameSize: 10 });
    await near.send('"far too long"');
    socket.send(Buffer.from('1'));
    await near.send('2');
    await expect(far.receive()).rejects.toMatchObject({ kind: 'frame-too-large' });
    await expect(far.receive()).rejects.toMatchObject({ kind: 'frame-malformed' });
    expect(await far.receive()).toBe('2');
    await near.close();
  });

  it('drops a peer that answers no ping, and shows it as abnormal', async () => {
    const [near, far] = await webSockets({ heartbeatInterval: 20 }, { autoPong: false });
    await expect(far.receive()).rejects.toMatchObject({ kind: 'timeout' });
    await expect(near.receive()).rejects.toThrow(/abnormally \(1006\)/);
    expect(await far.receive()).toBeNull();
  });
});
