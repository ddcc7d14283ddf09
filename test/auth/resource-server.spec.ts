import { Injectable, UnauthorizedException, UseGuards } from '@nestjs/common';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import {
  Args,
  Ctx,
  McpAuditInterceptor,
  McpContext,
  Prompt,
  Resource,
  Scopes,
  Tool,
} from 'perch-mcp';
import { ADAPTERS, startApp } from '../support/app.js';
import { ERAS, HANDSHAKE, HttpPeer, overHttp, overWebSocket, STATELESS } from '../support/peer.js';

const issuer = 'https://id.example.com';
const audience = 'orders';
const keys = await generateKeyPair('ES256');
const auth = { issuer, audience, jwks: { keys: [await exportJWK(keys.publicKey)] } };

async function bearer(claims = {}, key = keys.privateKey) {
  const all = {
    iss: issuer,
    aud: audience,
    sub: 'ada',
    scope: 'vault',
    exp: Math.ceil(Date.now() / 1000) + 600,
    ...claims,
  };
  return {
    authorization: `Bearer ${await new SignJWT(all).setProtectedHeader({ alg: 'ES256' }).sign(key)}`,
  };
}

@Injectable()
@Scopes('vault')
class Vault {
  @Tool() secretTool(@Ctx() ctx: McpContext) {
    return `secret of ${ctx.auth?.subject}`;
  }
  @Resource({ uri: 'secret://fixed' }) secretResource() {
    return 'secret';
  }
  @Resource({ uri: 'secret://by/{id}', list: () => ['secret://by/1'] }) secretTemplate() {
    return 'secret';
  }
  @Prompt({ complete: { word: ['secret'] } }) secretPrompt(
    @Args('word', { optional: true }) _word: string,
  ) {
    return 'secret';
  }
}

@Injectable()
class Lobby {
  @Tool() open() {}
  @Tool({ visible: (ctx) => ctx.auth?.subject === 'ada' }) adasOwn() {}
  @Tool()
  @UseGuards({ canActivate: () => Promise.reject(new UnauthorizedException()) })
  guarded() {}
}

const METHODS: [string, object, string?][] = [
  ['tools/list', {}],
  ['resources/list', {}],
  ['resources/templates/list', {}],
  ['prompts/list', {}],
  ['tools/call', { name: 'secretTool' }],
  ['resources/read', { uri: 'secret://fixed' }],
  ['resources/read', { uri: 'secret://by/1' }],
  ['prompts/get', { name: 'secretPrompt' }],
  [
    'completion/complete',
    { ref: { type: 'ref/prompt', name: 'secretPrompt' }, argument: { name: 'word', value: '' } },
  ],
  ['resources/subscribe', { uri: 'secret://fixed' }, HANDSHAKE],
  [
    'subscriptions/listen',
    { notifications: { resourceSubscriptions: ['secret://fixed'] } },
    STATELESS,
  ],
];
const BAD_TOKENS = {
  'no token': async () => ({}),
  'an expired token': () => bearer({ exp: 1 }),
  'the wrong audience': () => bearer({ aud: 'billing' }),
  'the wrong issuer': () => bearer({ iss: 'https://other.example.com' }),
  'the wrong key': async () => bearer({}, (await generateKeyPair('ES256')).privateKey),
};

/** The first thing that comes back for each method, as text. */
async function tryAll(peer, check) {
  for (const [method, params] of METHODS.filter(
    ([, , only = peer.version]) => only === peer.version,
  )) {
    const { id, reply } = peer.start(method, params);
    const acknowledged = peer.next(
      ({ params }) => params?._meta?.['io.modelcontextprotocol/subscriptionId'] === id,
    );
    check(method, JSON.stringify(await Promise.race([reply, acknowledged])));
  }
}

describe.each(ADAPTERS)('on %s', (adapter) => {
  let app;
  beforeAll(async () => {
    const options = { auth, sse: true, cache: { cacheScope: 'public' as const } };
    const running = await startApp({
      providers: [Vault, Lobby],
      adapter,
      options,
      configure: (nest) => nest.setGlobalPrefix('api'),
    });
    app = { ...running, url: `${running.base}/api/mcp` };
  });
  const metadataUrl = () => `${app.base}/.well-known/oauth-protected-resource/api/mcp`;

  it('serves its metadata at the root, whatever the prefix', async () => {
    expect(await (await fetch(metadataUrl())).json()).toMatchObject({
      resource: app.url,
      authorization_servers: [issuer],
    });
  });

  it.each(Object.entries(BAD_TOKENS))(
    'refuses every method and transport to %s',
    async (_, sign) => {
      const headers = await sign();
      for (const version of ERAS) {
        const peer = await overHttp(app, { version, headers: await bearer() });
        peer.options.headers = headers;
        await tryAll(peer, (_method, text) => {
          expect(text).not.toContain('secret');
          expect(peer.response.status).toBe(401);
          expect(peer.response.headers.get('www-authenticate')).toContain(
            `resource_metadata="${metadataUrl()}"`,
          );
        });
        expect((await peer.get()).status).toBe(401);
      }
      await expect(overWebSocket(app, { headers })).rejects.toThrow(/401/);
      expect((await fetch(`${app.base}/api/sse`, { headers })).status).toBe(401);
    },
  );

  describe.each(
    ERAS.flatMap((version) =>
      [overHttp, overWebSocket].map((connect) => [version, connect] as const),
    ),
  )('at %s by %p', (version, connect) => {
    it('serves every method with the scope', async () => {
      const peer = await connect(app, { version, headers: await bearer() });
      await tryAll(peer, (method, text) =>
        expect(text).toContain(method === 'resources/subscribe' ? '"result"' : 'secret'),
      );
    });

    it('leaks no name without the scope, and says which scope to get', async () => {
      const peer = await connect(app, { version, headers: await bearer({ scope: 'other' }) });
      await tryAll(peer, (method, text) => {
        expect(text).not.toMatch(/secret|"public"/);
        expect(text.includes('insufficient_scope')).toBe(!method.includes('list'));
      });
    });
  });

  it('challenges for step-up, and sees the new token on the same session', async () => {
    const peer = await overHttp(app, { version: HANDSHAKE, headers: await bearer({ scope: '' }) });
    await peer.call('secretTool');
    expect([peer.response.status, peer.response.headers.get('www-authenticate')]).toEqual([
      403,
      expect.stringContaining('error="insufficient_scope", scope="vault"'),
    ]);
    peer.options.headers = await bearer();
    expect(await peer.text('secretTool')).toBe('secret of ada');
  });

  it("turns a tool guard's 401 into an HTTP challenge", async () => {
    const peer = await overHttp(app, { headers: await bearer() });
    await peer.call('guarded');
    expect([peer.response.status, peer.response.headers.get('www-authenticate')]).toEqual([
      401,
      expect.stringContaining('resource_metadata'),
    ]);
  });

  it("treats another user's session as unknown", async () => {
    const ada = await overHttp(app, { version: HANDSHAKE, headers: await bearer() });
    const eve = new HttpPeer(app.url, {
      version: HANDSHAKE,
      headers: await bearer({ sub: 'eve' }),
    });
    eve.sessionId = ada.sessionId;
    await tryAll(eve, (_method, text) =>
      expect([eve.response.status, text]).toEqual([404, expect.not.stringContaining('secret')]),
    );
    const others = [
      await eve.get(),
      await eve.cancel(1),
      await fetch(app.url, { method: 'DELETE', headers: eve.headers() }),
    ];
    expect(others.map(({ status }) => status)).toEqual([404, 404, 404]);
    expect(await ada.text('secretTool')).toBe('secret of ada');
  });

  it("treats another user's HTTP+SSE stream as unknown", async () => {
    const reader = (
      await fetch(`${app.base}/api/sse`, { headers: await bearer() })
    ).body!.getReader();
    const path = /data: (\S+)/.exec(Buffer.from((await reader.read()).value!).toString())![1];
    const post = async (sub) =>
      fetch(app.base + path, {
        method: 'POST',
        headers: { ...(await bearer({ sub })), 'content-type': 'application/json' },
        body: '{"jsonrpc":"2.0","id":1,"method":"ping"}',
      });
    expect([(await post('eve')).status, (await post('ada')).status]).toEqual([404, 202]);
    await reader.cancel();
  });

  it('makes an entry that a predicate hides look like one that does not exist', async () => {
    const [ada, eve] = [
      await overHttp(app, { headers: await bearer() }),
      await overHttp(app, { headers: await bearer({ sub: 'eve' }) }),
    ];
    expect(JSON.stringify(await ada.request('tools/list'))).toContain('adasOwn');
    expect(JSON.stringify(await eve.request('tools/list'))).not.toContain('adasOwn');
    expect(await eve.call('adasOwn')).toEqual({ code: -32602, message: 'Unknown tool: "adasOwn"' });
  });
});

it('tells a caller only of changes that it may see', async () => {
  const app = await startApp({ options: { auth } });
  const [ada, eve] = [
    await overHttp(app, { headers: await bearer() }),
    await overHttp(app, { headers: await bearer({ scope: '' }) }),
  ];
  await Promise.all([ada.listen(), eve.listen()]);
  app.server.registry.addTool({ name: 'hidden', scopes: ['vault'] }, () => {});
  await ada.next('notifications/tools/list_changed');
  app.server.registry.addPrompt({ name: 'shown' }, () => {});
  await eve.next('notifications/prompts/list_changed');
  expect(eve.paramsOf('notifications/tools/list_changed')).toEqual([]);
});

it('ends a WebSocket and a stream when their token expires', async () => {
  const verify = () => ({ subject: 'ada', scopes: [], expiresAt: Date.now() + 500 });
  const app = await startApp({ options: { auth: { issuer, verify } } });
  const headers = { authorization: 'Bearer opaque' };
  const socket = await overWebSocket(app, { headers });
  const { reply } = (await (await overHttp(app, { headers })).listen())!;
  expect((await reply).error.code).toBe(-32804);
  await socket.ended;
  expect(socket.transport.connected).toBe(false);
});

it('says 503, not 401, when a token cannot be checked', async () => {
  const app = await startApp({
    options: { auth: { issuer, verify: () => Promise.reject(new Error('down')) } },
  });
  const peer = await overHttp(app, { headers: { authorization: 'Bearer opaque' } });
  expect([(await peer.call('any')).code, peer.response.status]).toEqual([-32807, 503]);
});

it('opens only discovery with publicDiscovery', async () => {
  const peer = await overHttp(
    await startApp({ providers: [Vault, Lobby], options: { auth, publicDiscovery: true } }),
    { version: HANDSHAKE },
  );
  expect((await peer.request('tools/list')).result.tools.map(({ name }) => name)).toEqual([
    'open',
    'guarded',
  ]);
  expect((await peer.call('open')).code).toBe(-32804);
});

it('audits who did what, refusals too, with no arguments unless asked', async () => {
  const records: object[] = [];
  const write = (record) => records.push(record);
  const interceptors = [McpAuditInterceptor, new McpAuditInterceptor({ write, arguments: true })];
  const app = await startApp({ providers: [Vault], options: { auth, interceptors } });
  await (await overWebSocket(app, { headers: await bearer() })).call('secretTool', { pin: 1234 });
  await (await overHttp(app)).call('secretTool');
  expect(records).toMatchObject([
    {
      subject: 'ada',
      transport: 'websocket',
      method: 'tools/call',
      target: 'secretTool',
      outcome: 'ok',
      durationMs: expect.any(Number),
      arguments: '{"pin":1234}',
    },
    { subject: undefined, transport: 'http', outcome: 'refused' },
  ]);
  expect(app.logs.filter((line) => line.includes('McpAudit'))).toEqual([
    expect.stringMatching(/^(?!.*pin).*"subject":"ada"/),
    expect.stringContaining('refused'),
  ]);
});

describe('a good token is taken', () => {
  async function statusOf(options, headers) {
    const peer = new HttpPeer((await startApp({ options: { auth: options } })).url, { headers });
    await peer.request('tools/list');
    return peer.response.status;
  }

  it('with the slash that a client adds to a bare host', async () => {
    const options = { ...auth, audience: undefined, resource: 'https://mcp.example.com' };
    expect(await statusOf(options, await bearer({ aud: 'https://mcp.example.com/' }))).toBe(200);
    expect(await statusOf(options, await bearer({ aud: 'https://mcp.example.com/x' }))).toBe(401);
  });

  it('if it names no key and the issuer has two', async () => {
    const [second, stranger] = [await generateKeyPair('ES256'), await generateKeyPair('ES256')];
    const options = {
      ...auth,
      jwks: { keys: [...auth.jwks.keys, await exportJWK(second.publicKey)] },
    };
    expect(await statusOf(options, await bearer({}, second.privateKey))).toBe(200);
    expect(await statusOf(options, await bearer({}, stranger.privateKey))).toBe(401);
    expect(await statusOf(options, await bearer({ aud: 'other' }, second.privateKey))).toBe(401);
  });

  it("if the issuer's clock is a little ahead, but never once it has expired", async () => {
    const now = Math.floor(Date.now() / 1000);
    expect(await statusOf(auth, await bearer({ nbf: now + 20 }))).toBe(200);
    expect(await statusOf(auth, await bearer({ nbf: now + 300 }))).toBe(401);
    expect(await statusOf(auth, await bearer({ exp: now - 1 }))).toBe(401);
  });
});

it('says so when verify gives an expiry in seconds', async () => {
  const verify = () => ({ subject: 'ada', scopes: [], expiresAt: Date.now() / 1000 + 600 });
  const app = await startApp({ options: { auth: { issuer, verify } } });
  await new HttpPeer(app.url, { headers: await bearer() }).request('tools/list');
  expect(app.logs.join()).toContain('"expiresAt" in milliseconds');
});

it.each([
  [HANDSHAKE, 'read vault'],
  [STATELESS, 'vault'],
])('at %s, challenges a caller that has another scope for "%s"', async (version, scope) => {
  const app = await startApp({ providers: [Vault], options: { auth } });
  const peer = await overHttp(app, { version, headers: await bearer({ scope: 'read' }) });
  await peer.call('secretTool');
  expect(peer.response.headers.get('www-authenticate')).toContain(`scope="${scope}"`);
});

it.each([undefined, 'https://api.example.com'])(
  'gives HTTP+SSE metadata of its own, on the host %s',
  async (host) => {
    const own = host && { resource: `${host}/mcp`, audience: undefined };
    const { base } = await startApp({ options: { auth: { ...auth, ...own }, sse: true } });
    const path = '/.well-known/oauth-protected-resource/sse';
    const resource = `${host ?? base}/sse`;
    const challenge = (await fetch(`${base}/sse`)).headers.get('www-authenticate');
    expect(challenge).toContain(`resource_metadata="${host ?? base}${path}"`);
    expect(await (await fetch(base + path)).json()).toMatchObject({ resource });
    const stream = await fetch(`${base}/sse`, { headers: await bearer(host && { aud: resource }) });
    await stream.body?.cancel();
    expect(stream.status).toBe(200);
  },
);
