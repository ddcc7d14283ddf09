import { PATH_METADATA } from './metadata.js';

export interface Layer {
  /** A router has layers of its own. */
  readonly handle: { readonly name: string; readonly stack?: Layer[] };
  readonly route?: { path: unknown; methods: Record<string, boolean>; stack: Layer[] };
  /** The part of the path that the last `match` took. */
  readonly path?: string;
  match(path: string): boolean;
}

/** All that these layers may run for a request: middleware, routes and what routers hold. */
export function handlersFor(
  layers: readonly Layer[],
  verb: string,
  path: string,
): Layer['handle'][] {
  return layers.flatMap((layer) => {
    if (!layer.match(path)) return [];
    const { route, handle } = layer;
    if (handle.stack) return handlersFor(handle.stack, verb, path.slice(layer.path?.length) || '/');
    if (!route) return [handle];
    const takes = verb === 'ALL' || route.methods._all || route.methods[verb.toLowerCase()];
    return takes ? route.stack.map((step) => step.handle) : [];
  });
}

/** What Nest mounts by itself: body parsers, CORS and an unnamed layer for its hooks. None guards a route. */
export function isNestOwn(handle: Layer['handle']): boolean {
  if (!handle.name) return String(handle).includes('this.onRequestHook');
  return ['jsonParser', 'urlencodedParser', 'corsMiddleware'].includes(handle.name);
}

/**
 * Express runs its layers in the order of their adding, and a module can only add after the body
 * parsers and the controllers. So Perch adds its layers and then moves them.
 */
export class ExpressStack {
  readonly layers: Layer[];

  constructor(app: unknown) {
    const { _router } = app as { _router?: { stack: Layer[] } };
    this.layers = (_router ?? (app as { router: { stack: Layer[] } }).router).stack;
  }

  /** Ahead of the application's body parser and its size limit. */
  addFirst(add: () => void): void {
    this.addAt(0, add);
  }

  /** Behind all middleware, and ahead of a controller's `:param` or wildcard. */
  addBeforeControllers(add: () => void): void {
    const first = this.layers.findIndex(isControllerRoute);
    this.addAt(first === -1 ? this.layers.length : first, add);
  }

  hasController(method: string, path: string): boolean {
    return this.layers.some(
      (layer) =>
        isControllerRoute(layer) &&
        layer.route?.path === path &&
        layer.route.methods[method.toLowerCase()],
    );
  }

  private addAt(index: number, add: () => void): void {
    const before = this.layers.length;
    add();
    this.layers.splice(index, 0, ...this.layers.splice(before));
  }
}

/** Nest copies a controller method's metadata to the handler that it mounts. */
function isControllerRoute({ route }: Layer): boolean {
  const handler = route?.stack[0]?.handle;
  return handler !== undefined && Reflect.hasMetadata(PATH_METADATA, handler);
}
