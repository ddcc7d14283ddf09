import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { MemoryTransport } from 'perch-mcp';
import { McpClient } from 'perch-mcp/client';
import { startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { ERAS, HANDSHAKE } from '../support/peer.js';
import { Desk } from './desk.fixture.js';
import { idOf, inSpan, parentOf, registerSdk } from './sdk.js';

const { CLIENT, SERVER } = SpanKind;

async function connect(transport: string, config = {}) {
  const sdk = registerSdk();
  const app = await startApp({ providers: [Desk] });
  const [near, far] = MemoryTransport.pair();
  if (transport === 'memory') app.server.accept(far);
  const where = {
    http: { transport, url: app.url },
    websocket: { transport, url: app.url.replace('http', 'ws') },
    memory: { transport: near },
  }[transport];
  const client = await McpClient.connect({ ...where, reconnect: false, ...config } as any);
  onCleanup(() => client.close());
  return { sdk, app, client, far };
}

/** A span's name and kind, and those of its ancestors, outermost first. */
function lineage(sdk, span): string[] {
  const parent = sdk.spans.find((other) => idOf(other) === parentOf(span));
  return [...(parent ? lineage(sdk, parent) : []), `${SpanKind[span.kind]} ${span.name}`];
}

describe.each(['http', 'websocket', 'memory'].flatMap((name) => ERAS.map((era) => [name, era])))(
  'a client over %s on %s',
  (transport, protocolVersion) => {
    it('makes one trace of a call and its progress', async () => {
      const { sdk, app, client } = await connect(transport, { protocolVersion });
      await inSpan('agent', () => client.callTool('find', {}, { onProgress() {} }));
      expect(lineage(sdk, await sdk.ended('notifications/progress', SERVER))).toEqual([
        'INTERNAL agent',
        'CLIENT tools/call find',
        'SERVER tools/call find',
        'CLIENT notifications/progress',
        'SERVER notifications/progress',
      ]);
      const labels = {
        'mcp.method.name': 'tools/call',
        'mcp.protocol.version': protocolVersion,
        'gen_ai.operation.name': 'execute_tool',
        'gen_ai.tool.name': 'find',
        ...(transport !== 'memory' && {
          'network.transport': 'tcp',
          'network.protocol.name': transport,
          'server.address': '127.0.0.1',
          'server.port': Number(new URL(app.url).port),
        }),
      };
      const served = sdk.named('tools/call find', SERVER)[0].attributes;
      expect(sdk.named('tools/call find', CLIENT)[0].attributes).toEqual({
        ...labels,
        'jsonrpc.request.id': served['jsonrpc.request.id'],
        'mcp.session.id': transport === 'http' ? served['mcp.session.id'] : undefined,
      });
      const points = await sdk.points('mcp.client.operation.duration');
      expect(points.map(({ attributes }) => attributes)).toContainEqual(labels);
    });

    it('marks a failed tool, a refusal, a cancellation and a timeout', async () => {
      const { sdk, client } = await connect(transport, { protocolVersion });
      const abort = new AbortController();
      const cancelling = { signal: abort.signal, onProgress: () => abort.abort() };
      await client.callTool('fail');
      await expect(client.getPrompt('missing')).rejects.toThrow('Unknown prompt');
      await expect(client.callTool('hang', {}, cancelling)).rejects.toThrow('abort');
      await expect(client.callTool('hang', {}, { timeout: 20 })).rejects.toThrow('no reply');
      const failed = sdk.spans.filter(
        ({ kind, status }) => kind === CLIENT && status.code === SpanStatusCode.ERROR,
      );
      expect(failed.map(({ name, attributes }) => [name, attributes['error.type']])).toEqual([
        ['tools/call fail', 'tool_error'],
        ['prompts/get missing', '-32602'],
        ['tools/call hang', 'cancelled'],
        ['tools/call hang', 'timeout'],
      ]);
    });
  },
);

describe('a client', () => {
  const handshake = { protocolVersion: HANDSHAKE };

  it("answers a server's question inside the span of that question", async () => {
    const roots = () => inSpan('look', () => []);
    const { sdk, client } = await connect('websocket', { ...handshake, roots });
    await client.callTool('ask');
    expect(lineage(sdk, sdk.named('look')[0])).toEqual([
      'CLIENT tools/call ask',
      'SERVER tools/call ask',
      'CLIENT roots/list',
      'SERVER roots/list',
      'INTERNAL look',
    ]);
  });

  it('puts a cancellation under the request that it cancels', async () => {
    const { sdk, client } = await connect('memory', handshake);
    await client.callTool('hang', {}, { timeout: 20 }).catch(() => {});
    expect(lineage(sdk, await sdk.ended('notifications/cancelled', CLIENT))).toEqual([
      'CLIENT tools/call hang',
      'CLIENT notifications/cancelled',
    ]);
  });

  it('times a session that it closes', async () => {
    const { sdk, client } = await connect('http', handshake);
    await client.close();
    const [{ attributes, value }] = await sdk.points('mcp.client.session.duration');
    expect([attributes['error.type'], value.count]).toEqual([undefined, 1]);
  });

  it('says why a session and its calls were lost', async () => {
    const { sdk, client, far } = await connect('memory', handshake);
    const call = client.callTool('hang', {}, { onProgress: () => void far.close() });
    const attributes = { 'error.type': (await call.catch((error) => error)).kind };
    expect(attributes['error.type']).toEqual(expect.any(String));
    expect(sdk.named('tools/call hang', CLIENT)).toMatchObject([{ attributes }]);
    expect(await sdk.points('mcp.client.session.duration')).toMatchObject([{ attributes }]);
  });

  it('bounds the names in its metrics, and keeps a server from adding any', async () => {
    const { sdk, client, far } = await connect('memory');
    for (let n = 0; n < 502; n++) await client.getPrompt(`p${n}`).catch(() => {});
    expect(sdk.named('prompts/get', CLIENT)).toHaveLength(2);
    await far.send(JSON.stringify({ jsonrpc: '2.0', method: 'made-up' }));
    expect((await sdk.ended('_OTHER')).attributes['rpc.method_original']).toBe('made-up');
  });

  it('records content on opt-in, without its token', async () => {
    const { sdk, client } = await connect('http', {
      token: 's3cr3t',
      telemetry: { results: true },
    });
    await client.callTool('echo', { a: 's3cr3t' });
    const { attributes } = sdk.named('tools/call echo', CLIENT)[0];
    expect(attributes['gen_ai.tool.call.result']).toBe('{"a":"REDACTED"}');
    expect(attributes['gen_ai.tool.call.arguments']).toBeUndefined();
  });

  it('records and sends nothing with telemetry: false', async () => {
    const { sdk, client } = await connect('memory', { telemetry: false });
    await inSpan('agent', () => client.callTool('echo'));
    expect(sdk.named('tools/call echo').map((span) => lineage(sdk, span))).toEqual([
      ['SERVER tools/call echo'],
    ]);
  });

  it('refuses a misspelt telemetry option', async () => {
    await expect(connect('memory', { telemetry: { args: true } })).rejects.toThrow(
      'telemetry.args',
    );
  });
});
