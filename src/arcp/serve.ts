import type { DynamicModule, INestApplicationContext, Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { findAll } from '../discovery/provider.scanner.js';
import { runOnStdio } from '../gateways/stdio/stdio.gateway.js';
import { launch, type ServeOptions } from '../serve.js';
import { ARCP_RUNTIME } from './arcp-shutdown.module.js';
import type { ArcpRuntime } from './arcp.runtime.js';

/**
 * Serves the application's agents on stdin and stdout, and sends whatever else it prints to stderr.
 * When the host closes stdin, jobs get `limits.shutdownTimeout` to finish, and the process exits.
 */
export function serveArcpStdio(
  module: Type | DynamicModule,
  options: Pick<ServeOptions, 'create'> = {},
): Promise<INestApplicationContext> {
  return runOnStdio(() =>
    launch(module, options, (app) => {
      const [runtime] = findAll<ArcpRuntime>(app.get(ModulesContainer), ARCP_RUNTIME);
      if (!runtime) throw new Error('The application does not import ArcpModule.forRoot().');
      return {
        app,
        limits: runtime.core.limits,
        accept: (transport) => runtime.accept(transport),
        isClosing: () => runtime.core.closing,
      };
    }),
  );
}
