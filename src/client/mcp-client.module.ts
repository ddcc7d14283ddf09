import {
  ConfigurableModuleBuilder,
  Inject,
  type InjectionToken,
  Logger,
  Module,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type Provider,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { quote } from '../protocol/json.js';
import { findServer } from '../server.locator.js';
import type { McpClientConfig, McpClientOptions } from './client.options.js';
import { messageOf } from './connection/failures.js';
import { inProcess, type McpCaller } from './in-process.js';
import { McpClient } from './mcp-client.js';

/** A client's config, or `in-process` for the application's own server (by name, if it has several). */
export type McpClientModuleOptions =
  McpClientConfig | (McpClientOptions & McpCaller & { transport: 'in-process'; server?: string });

interface Registration {
  /** The name for `@InjectMcpClient`. A client without one is injected as `McpClient`. */
  name?: string;
  isGlobal?: boolean;
}

/** The token of a registered client, for `moduleRef.get` and `overrideProvider`. */
export function getMcpClientToken(name?: string): InjectionToken<McpClient> {
  return name === undefined ? McpClient : `perch-mcp:client:${name}`;
}

/** Injects the client that was registered under this name. */
export function InjectMcpClient(name?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getMcpClientToken(name));
}

const OPTIONS = 'perch-mcp:client-options';

const { ConfigurableModuleClass } = new ConfigurableModuleBuilder<McpClientModuleOptions>({
  optionsInjectionToken: OPTIONS,
  alwaysTransient: true,
})
  .setExtras<Registration>({ name: undefined, isGlobal: false }, (module, { name, isGlobal }) => ({
    ...module,
    global: isGlobal,
    providers: [...(module.providers ?? []), ...providersFor(name)],
    exports: [getMcpClientToken(name)],
  }))
  .build();

/**
 * Provides one client for each `register` or `registerAsync`. It connects in the background, so
 * that an unreachable server does not stop the boot, and is closed on shutdown.
 */
@Module({})
export class McpClientModule extends ConfigurableModuleClass {}

function providersFor(name: string | undefined): Provider[] {
  const token = getMcpClientToken(name);
  return [
    { provide: token, inject: [OPTIONS, ModulesContainer], useFactory: createClient },
    {
      provide: 'perch-mcp:client-lifecycle',
      inject: [token],
      // A test may have put something else in the client's place.
      useFactory: (client: unknown) =>
        client instanceof McpClient ? lifecycleOf(client, name) : {},
    },
  ];
}

function createClient(options: McpClientModuleOptions, modules: ModulesContainer): McpClient {
  if (options?.transport !== 'in-process') return new McpClient(options);
  const { server, auth, headers, user, ...rest } = options;
  // Looked up on first use: the server's own providers may inject this client.
  return new McpClient({
    ...rest,
    transport: () => inProcess(findServer(modules, server), { auth, headers, user })(),
  });
}

function lifecycleOf(
  client: McpClient,
  name: string | undefined,
): OnApplicationBootstrap & OnApplicationShutdown {
  const report = (error: unknown): void => {
    if (client.state === 'closed') return;
    const subject = name === undefined ? 'The MCP client' : `The MCP client ${quote(name)}`;
    new Logger('McpClient').warn(`${subject} is not connected. ${messageOf(error)}`);
  };
  return {
    onApplicationBootstrap: () => void client.connect().catch(report),
    onApplicationShutdown: () => client.close(),
  };
}
