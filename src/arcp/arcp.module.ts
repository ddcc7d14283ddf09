import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Module,
} from '@nestjs/common';
import { createGatewayClass } from '../gateways/websocket/nest.gateway.js';
import { ARCP_RUNTIME, ArcpShutdownModule } from './arcp-shutdown.module.js';
import { ArcpBootstrapper } from './arcp.bootstrapper.js';
import { ARCP_OPTIONS, type ArcpModuleOptions, type ArcpPrincipal } from './arcp.options.js';
import { ArcpRuntime } from './arcp.runtime.js';

/** The options of `ArcpModule.forRootAsync`. A class gives its options by `createArcpOptions()`. */
export type ArcpModuleAsyncOptions = ConfigurableModuleAsyncOptions<
  ArcpModuleOptions,
  'createArcpOptions'
>;

const { ConfigurableModuleClass: Configurable } = new ConfigurableModuleBuilder<ArcpModuleOptions>({
  optionsInjectionToken: ARCP_OPTIONS,
})
  .setFactoryMethodName('createArcpOptions')
  .build();

/** Serves the application's `@Agent()` methods over the Agent Runtime Control Protocol. */
@Module({})
export class ArcpModule {
  static forRoot<Principal extends ArcpPrincipal>(
    options: ArcpModuleOptions<Principal>,
  ): DynamicModule {
    return createModule(Configurable.register(options));
  }

  static forRootAsync(options: ArcpModuleAsyncOptions): DynamicModule {
    return createModule(Configurable.registerAsync(options));
  }
}

function createModule({ imports = [], providers = [] }: DynamicModule): DynamicModule {
  const gateway = createGatewayClass();
  const runtime = {
    provide: ARCP_RUNTIME,
    inject: [ArcpBootstrapper],
    useFactory: (bootstrapper: ArcpBootstrapper) => bootstrapper.createRuntime(gateway),
  };
  const alias = { provide: ArcpRuntime, useExisting: ARCP_RUNTIME };
  return {
    module: ArcpModule,
    global: true,
    imports: [...imports, ArcpShutdownModule],
    providers: [...providers, ArcpBootstrapper, gateway, runtime, alias],
    exports: [ArcpRuntime],
  };
}
