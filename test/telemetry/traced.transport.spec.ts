import { PassThrough } from 'node:stream';
import { SpanKind } from '@opentelemetry/api';
import { MemoryTransport, StreamTransport, traceTransport } from 'perch-mcp';
import { startApp } from '../support/app.js';
import { TransportPeer } from '../support/peer.js';
import { Desk } from './desk.fixture.js';
import { idOf, inSpan, parentOf, registerSdk } from './sdk.js';

const tracedPair = (options = {}) =>
  MemoryTransport.pair().map((end) => traceTransport<string>(end as any, options));

describe('traceTransport', () => {
  it('gives each frame a span, and the end of the stream none', async () => {
    const sdk = registerSdk();
    const [near, far] = tracedPair();
    await inSpan('writer', () => near.send('é'));
    expect(await inSpan('reader', () => far.receive())).toBe('é');
    await near.close();
    expect(await far.receive()).toBeNull();
    const attributes = { 'perch.frame.size': 2 };
    expect(sdk.spans).toMatchObject([
      { name: 'transport.send', kind: SpanKind.PRODUCER, attributes },
      { name: 'writer' },
      { name: 'transport.receive', kind: SpanKind.CONSUMER, attributes },
      { name: 'reader' },
    ]);
    expect([parentOf(sdk.spans[0]), parentOf(sdk.spans[2])]).toEqual([
      idOf(sdk.spans[1]),
      undefined,
    ]);
    expect([near.connected, near.capabilities]).toEqual([false, ['in-process']]);
  });

  const hooks = {
    name: 'chat',
    attributes: { room: 'a' },
    describe(frame: string) {
      const { type, trace } = JSON.parse(frame);
      return { attributes: { type }, parent: trace, name: type === 'bye' ? 'chat.bye' : undefined };
    },
    inject: (frame: string, trace) => JSON.stringify({ ...JSON.parse(frame), trace }),
  };

  it('lets a protocol name the spans and carry their context', async () => {
    const sdk = registerSdk();
    const [near, far] = tracedPair(hooks);
    await near.send('{"type":"hi"}');
    await far.receive();
    await near.send('{"type":"bye"}');
    expect(sdk.spans).toMatchObject([
      { name: 'chat.send' },
      { name: 'chat.receive', attributes: { room: 'a', type: 'hi' } },
      { name: 'chat.bye' },
    ]);
    expect(parentOf(sdk.spans[1])).toBe(idOf(sdk.spans[0]));
  });

  it('passes on a frame that its hooks cannot read', async () => {
    const sdk = registerSdk();
    const [near, far] = tracedPair(hooks);
    await near.send('{');
    expect(await far.receive()).toBe('{');
    expect(sdk.spans.map(({ name }) => name)).toEqual(['chat.send', 'chat.receive']);
  });

  it('changes no frame while there is no SDK', async () => {
    const [near, far] = tracedPair(hooks);
    await near.send('{ }');
    expect(await far.receive()).toBe('{ }');
  });

  it('marks a lost frame and a failed send, and throws what the transport threw', async () => {
    const sdk = registerSdk();
    const input = new PassThrough().end('far too long\nok\n');
    const traced = traceTransport(
      new StreamTransport(input, new PassThrough(), { maxFrameSize: 4 }),
    );
    await expect(traced.receive()).rejects.toMatchObject({ kind: 'frame-too-large' });
    expect(await traced.receive()).toBe('ok');
    await traced.close();
    await expect(traced.send('x')).rejects.toMatchObject({ kind: 'connection-closed' });
    expect(sdk.spans.map(({ attributes }) => attributes['error.type'])).toEqual([
      'frame-too-large',
      undefined,
      'connection-closed',
    ]);
  });

  it('can be served', async () => {
    const sdk = registerSdk();
    const { server } = await startApp({ providers: [Desk] });
    const [near, far] = MemoryTransport.pair();
    server.accept(traceTransport(far));
    await new TransportPeer(near, {}).call('echo');
    await sdk.ended('transport.send');
    expect(sdk.spans.map(({ name }) => name)).toEqual([
      'transport.receive',
      'tools/call echo',
      'transport.send',
    ]);
  });
});
