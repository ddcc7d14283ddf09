import type { MiddlewareConsumer, NestModule as Configurable } from '@nestjs/common';
import type { RouteInfo } from '@nestjs/common/interfaces/index.js';
import type { HttpAdapterHost, MiddlewareBuilder, ModulesContainer } from '@nestjs/core';
import { ExpressStack, type Layer } from './express.stack.js';
import type { NestModule } from './metadata.js';

/** One `consumer.apply(…).exclude(…).forRoutes(…)`. */
export interface MiddlewareBinding {
  readonly middleware: readonly { name: string }[];
  /** Without the global prefix. A route given as a plain string has the method -1. */
  readonly routes: readonly RouteInfo[];
  /** With the global prefix. */
  readonly excluded: readonly RouteInfo[];
}

type RouteChooser = ReturnType<MiddlewareConsumer['apply']> & { getExcludedRoutes(): RouteInfo[] };

/**
 * Notes which middleware is bound where. Nest keeps that on the application object, out of any
 * provider's reach, and running each `configure()` a second time would repeat its side effects.
 */
export class MiddlewareRecorder {
  readonly bindings: MiddlewareBinding[] = [];
  /** What `app.use()` had mounted on Express before any module was configured. */
  expressLayers: readonly Layer[] | undefined;

  private readonly watched = new WeakSet<object>();
  private readonly binders: NestModule[];

  constructor(
    modules: ModulesContainer,
    private readonly adapterHost: HttpAdapterHost,
  ) {
    const configureOf = ({ metatype }: NestModule): unknown => metatype.prototype.configure;
    const configurable = [...modules.values()].filter(
      (module) => typeof configureOf(module) === 'function',
    );
    for (const module of configurable) this.watch(module);
    // One that takes no consumer binds nothing.
    this.binders = configurable.filter((module) => (configureOf(module) as () => void).length > 0);
  }

  /** With no HTTP server, Nest never asks the modules what they would bind. */
  get isIncomplete(): boolean {
    return !this.adapterHost.httpAdapter && this.binders.length > 0;
  }

  /** Module instances do not exist yet, so each is met when Nest fetches it to configure it. */
  private watch(module: NestModule): void {
    const get = (): unknown => {
      const instance = Reflect.get(
        Object.getPrototypeOf(module),
        'instance',
        module,
      ) as Configurable;
      if (instance?.configure && !this.watched.has(instance)) {
        this.watched.add(instance);
        const configure = instance.configure.bind(instance);
        instance.configure = (consumer): unknown => configure(this.spyOn(consumer));
      }
      return instance;
    };
    Object.defineProperty(module, 'instance', { get, configurable: true });
  }

  private spyOn(consumer: MiddlewareConsumer): MiddlewareConsumer {
    const adapter = this.adapterHost.httpAdapter;
    if (adapter?.getType() === 'express') {
      this.expressLayers ??= [...new ExpressStack(adapter.getInstance()).layers];
    }
    const apply = consumer.apply.bind(consumer);
    consumer.apply = (...middleware) => {
      const chooser = apply(...middleware) as RouteChooser;
      const forRoutes = chooser.forRoutes.bind(chooser);
      chooser.forRoutes = (...routes) => {
        const next = forRoutes(...routes);
        this.bindings.push({
          middleware: middleware.flat().filter(Boolean),
          routes: ((consumer as MiddlewareBuilder).build().at(-1)?.forRoutes ?? []) as RouteInfo[],
          excluded: chooser.getExcludedRoutes(),
        });
        return next;
      };
      return chooser;
    };
    return consumer;
  }
}
