// The suites that compare rates. A target is `[contender, baseline, least ratio]`.
import { ADD, callTool, HANDSHAKE, listTools, READ_TEMPLATE } from '../load/requests.js';
import { says, STATELESS } from '../load/requests.js';

/** Makes contenders that share a transport and a load. */
const entrants =
  (shared, load) =>
  (name, spec, own = {}) => ({
    name,
    era: STATELESS,
    request: ADD,
    ...load,
    ...own,
    spec: { ...shared, ...spec },
  });

const old = { era: HANDSHAKE };
const fastify = { adapter: 'fastify' };
const express = { adapter: 'express' };
const perch = { server: 'perch' };
const floor = { server: 'floor' };
const mcpNest = { server: 'mcp-nest' };
const http = entrants({ transport: 'http' }, { inFlight: 32 });
const stdio = entrants({ transport: 'stdio' }, { inFlight: 64, ...old });
const socket = entrants({ transport: 'websocket', ...fastify }, { inFlight: 64 });
const memory = entrants({ transport: 'memory' });
const lister = entrants(
  { transport: 'stdio', entries: 1000 },
  { inFlight: 4, request: listTools(1000), ...old },
);
const variant = entrants({ transport: 'http', ...perch, ...fastify }, { inFlight: 32 });
const sized = entrants({ transport: 'http', ...perch, ...fastify, extras: true }, { inFlight: 1 });

function bulk(tool, size, value) {
  const args = JSON.stringify({ [tool]: value });
  const request = callTool(
    tool,
    () => args,
    says(() => size),
  );
  return { request };
}
const text = (size) => bulk('text', size, 'x'.repeat(size));
const lines = (size) => bulk('lines', size, Array(size).fill({ sku: 'NEST-BOX', quantity: 2 }));

export const SPEED_SUITES = {
  http: {
    title: 'tools/call over HTTP, 32 connections',
    charted: true,
    contenders: [
      http('Perch, Fastify', { ...perch, ...fastify }),
      http('Bare Nest controller, Fastify', { ...floor, ...fastify }),
      http('Perch, Fastify, handshake', { ...perch, ...fastify }, old),
      http('Bare Nest controller, Fastify, handshake', { ...floor, ...fastify }, old),
      http('Perch, Express', { ...perch, ...express }),
      http('Bare Nest controller, Express', { ...floor, ...express }),
      http('Perch, Express, handshake', { ...perch, ...express }, old),
      http('Bare Nest controller, Express, handshake', { ...floor, ...express }, old),
      http('tmcp', { server: 'tmcp' }),
      http('mcp-nest, Fastify', { ...mcpNest, ...fastify }),
      http('mcp-nest, Express', { ...mcpNest, ...express }),
      http('Official SDK', { server: 'sdk' }),
      http('Official SDK, tuned', { server: 'sdk', tuned: true }),
      http('fastmcp, handshake', { server: 'fastmcp' }, old),
    ],
    targets: [
      ...['Fastify', 'Fastify, handshake', 'Express', 'Express, handshake'].map((setting) => [
        `Perch, ${setting}`,
        `Bare Nest controller, ${setting}`,
        0.85,
      ]),
      ['Perch, Fastify', 'mcp-nest, Fastify', 5],
      ['Perch, Fastify', 'tmcp', 2.5],
    ],
  },

  stdio: {
    title: 'tools/call over stdio, 64 in flight',
    charted: true,
    contenders: [
      stdio('Perch', perch, { era: STATELESS }),
      stdio('tmcp', { server: 'tmcp' }, { era: STATELESS }),
      stdio('Perch, handshake', perch),
      stdio('tmcp, handshake', { server: 'tmcp' }),
      stdio('mcp-nest, handshake', mcpNest),
      stdio('Official SDK, handshake', { server: 'sdk' }),
      stdio('fastmcp, handshake', { server: 'fastmcp' }),
      stdio('Bare JSON lines', floor),
      stdio('Bare JSON lines, batched writes', { ...floor, batched: true }),
    ],
    targets: [
      ['Perch', 'tmcp', 1.5],
      ['Perch, handshake', 'tmcp, handshake', 1.5],
    ],
  },

  websocket: {
    title: 'tools/call over WebSocket, 64 in flight',
    contenders: [socket('Perch', perch), socket('Bare ws', floor)],
    targets: [['Perch', 'Bare ws', 0.5]],
  },

  memory: {
    title: 'Round trips in one process, one at a time, client included',
    contenders: [memory('Perch', perch), memory('Official SDK', { server: 'sdk' })],
    targets: [['Perch', 'Official SDK', 1 / 0.4]],
  },

  list: {
    title: 'tools/list of 1,000 tools over stdio',
    charted: true,
    contenders: [
      lister('Perch', perch),
      lister('fastmcp', { server: 'fastmcp' }),
      lister('tmcp', { server: 'tmcp' }),
      lister('mcp-nest', mcpNest),
      lister('Official SDK', { server: 'sdk' }),
    ],
    targets: ['fastmcp', 'tmcp', 'mcp-nest', 'Official SDK'].map((peer) => ['Perch', peer, 8]),
  },

  features: {
    title: 'Perch on Fastify with more switched on, 32 connections',
    heats: 7,
    contenders: [
      variant(
        'Guard and interceptor',
        { enhancers: true },
        { counted: ['guarded', 'intercepted'] },
      ),
      variant('Plain'),
      variant('Every span sampled', { tracing: true }, { counted: ['spans'] }),
    ],
    targets: [
      ['Guard and interceptor', 'Plain', 0.9],
      ['Every span sampled', 'Plain', 0.75],
    ],
  },

  entries: {
    title: 'Perch on Fastify with many tools and as many templates, 32 connections',
    heats: 5,
    contenders: [10, 10_000].flatMap((entries) => {
      const [spec, count] = [{ entries, templates: true }, entries.toLocaleString('en')];
      return [
        variant(`Call, ${count}`, spec),
        variant(`Template read, ${count}`, spec, { request: READ_TEMPLATE }),
      ];
    }),
    targets: [
      ['Call, 10,000', 'Call, 10', 0.9],
      ['Template read, 10,000', 'Template read, 10', 0.9],
    ],
  },

  size: {
    title: 'Large arguments on Fastify, one at a time',
    contenders: [
      ['Perch', perch],
      ['Bare controller', floor],
    ].flatMap(([name, spec]) => [
      sized(`${name}, 400 kB of text`, spec, text(400_000)),
      sized(`${name}, 4 MB of text`, spec, text(4_000_000)),
      sized(`${name}, 2,000 objects`, spec, lines(2000)),
      sized(`${name}, 20,000 objects`, spec, lines(20_000)),
    ]),
    targets: [
      ['Perch, 4 MB of text', 'Perch, 400 kB of text', 1 / 12],
      ['Perch, 20,000 objects', 'Perch, 2,000 objects', 1 / 12],
    ],
  },
};
