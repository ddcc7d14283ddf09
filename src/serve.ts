import type { DynamicModule, INestApplicationContext, Type } from '@nestjs/common';
import { ModulesContainer, NestFactory } from '@nestjs/core';
import { getMcpServerToken } from './decorators/inject-server.decorator.js';
import type { ListenOptions, McpListener } from './gateways/http/standalone.server.js';
import { claimStdout } from './gateways/stdio/stdout.guard.js';
import { findAll } from './mcp.bootstrapper.js';
import type { AcceptOptions, McpServer } from './mcp.server.js';
import { report } from './server/error.mapper.js';
import { StreamTransport } from './transport/stream.transport.js';

/** How to start an application that has no HTTP server of its own. */
export interface ServeOptions {
  /** The server to serve, by name, where the application has several. */
  server?: string;
  /**
   * Builds the application, in place of a plain application context. Use it for what `main.ts`
   * would set, such as `useGlobalGuards()`. Perch starts the result but does not have it listen.
   */
  create?(): Promise<INestApplicationContext>;
}

/**
 * Serves the application on stdin and stdout, and sends whatever else it prints to stderr. When the
 * host closes either, calls in flight are answered, shutdown hooks run, and the process exits.
 */
export async function serveStdio(
  module: Type | DynamicModule,
  options: ServeOptions & Omit<AcceptOptions, 'transport'> = {},
): Promise<INestApplicationContext> {
  const stdout = claimStdout();
  const [app, server] = await start(module, options);
  const { maxMessageSize: maxFrameSize, shutdownTimeout } = server.core.limits;
  const transport = new StreamTransport(process.stdin, stdout, { maxFrameSize });
  void server.accept(transport, { ...options, transport: 'stdio' }).closed.then(async () => {
    // A timer, a pool or a hook that hangs must not leave an orphan behind.
    setTimeout(() => process.exit(1), shutdownTimeout).unref();
    if (server.core.closing) return;
    await app.close().catch((error: unknown) => report('Closing the application failed.', error));
    process.stderr.write('', () => process.exit());
  });
  return app;
}

/** Serves the application's gateways on a port of their own. `close()` closes the application. */
export async function serveHttp(
  module: Type | DynamicModule,
  options: ServeOptions & ListenOptions = {},
): Promise<McpListener> {
  const [app, server] = await start(module, options);
  const listener = await server.listen(options).catch(closing(app));
  return { ...listener, close: () => app.close() };
}

/** The server of that name, or the only one. */
export function findServer(app: Pick<INestApplicationContext, 'get'>, name?: string): McpServer {
  const servers = findAll<McpServer>(app.get(ModulesContainer), getMcpServerToken());
  const [match, rival] = servers.filter((server) => name === undefined || server.name === name);
  if (match && !rival) return match;
  if (servers.length === 0) throw new Error('The application does not import McpModule.forRoot().');
  throw new Error(`Set "server" to one of: ${servers.map((server) => server.name).join(', ')}.`);
}

async function start(
  module: Type | DynamicModule,
  options: ServeOptions,
): Promise<[INestApplicationContext, McpServer]> {
  const app = await (options.create?.() ??
    NestFactory.createApplicationContext(module, { abortOnError: false }));
  await app.init();
  app.enableShutdownHooks(['SIGINT', 'SIGTERM']);
  const find = async (): Promise<McpServer> => findServer(app, options.server);
  return [app, await find().catch(closing(app))];
}

function closing(app: INestApplicationContext): (error: unknown) => Promise<never> {
  return async (error) => {
    await app.close();
    throw error;
  };
}
