// The official SDK. Tuned, it builds its schemas once, answers in JSON and is handed a parsed body.
import { randomUUID } from 'node:crypto';
import { json } from 'node:stream/consumers';
import { NodeStreamableHTTPServerTransport, toNodeHandler } from '@modelcontextprotocol/node';
import { createMcpHandler, InMemoryTransport, McpServer } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { add, addSchema, DESCRIPTION, INFO, toolNames } from './catalog.js';
import { listen, roundTripProbe } from './hosting.js';

function factoryOf(spec) {
  const declare = () => toolNames(spec).map((name) => [name, addSchema()]);
  const shared = spec.tuned && declare();
  return () => {
    const server = new McpServer(INFO);
    for (const [name, inputSchema] of shared || declare()) {
      server.registerTool(name, { description: DESCRIPTION, inputSchema }, add);
    }
    return server;
  };
}

function statelessHandler(create, { tuned }) {
  if (!tuned) return toNodeHandler(createMcpHandler(create));
  const logger = { ...console, warn: () => {} };
  const handle = toNodeHandler(createMcpHandler(create, { responseMode: 'json', logger }));
  return async (request, response) => handle(request, response, await json(request));
}

function sessionHandler(create) {
  const sessions = new Map();
  return async (request, response) => {
    let transport = sessions.get(request.headers['mcp-session-id']);
    if (!transport) {
      transport = new NodeStreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        enableJsonResponse: true,
        onsessioninitialized: (id) => sessions.set(id, transport),
      });
      await create().connect(transport);
    }
    await transport.handleRequest(request, response, await json(request));
  };
}

async function joinInProcess(server) {
  const { Client } = await import('@modelcontextprotocol/client');
  const [near, far] = InMemoryTransport.createLinkedPair();
  const client = new Client(INFO);
  await Promise.all([server.connect(far), client.connect(near)]);
  const roundTrips = roundTripProbe(
    async (args) => (await client.callTool({ name: 'add', arguments: args })).content[0].text,
  );
  return { probes: { roundTrips } };
}

export async function start(spec) {
  const create = factoryOf(spec);
  if (spec.transport === 'stdio') return void serveStdio(create);
  if (spec.transport === 'memory') return joinInProcess(create());
  const { port } = await listen((spec.sessions ? sessionHandler : statelessHandler)(create, spec));
  return { port };
}
