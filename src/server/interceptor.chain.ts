import type { JsonRpcReply } from '../protocol/jsonrpc.js';
import type { MaybePromise } from '../protocol/maybe-promise.js';
import { type Layer, runLayers } from './interception.js';
import type { McpEnvelope, McpInterceptor } from './mcp.interceptor.js';

export type Outcome = MaybePromise<JsonRpcReply | undefined>;

/** A server's envelope interceptors, outermost first. */
export class InterceptorChain {
  private readonly interceptors: McpInterceptor[] = [];

  use(...interceptors: McpInterceptor[]): void {
    this.interceptors.push(...interceptors);
  }

  run<Envelope extends McpEnvelope>(
    hook: 'intercept' | 'interceptOutbound',
    envelope: Envelope,
    deliver: (envelope: Envelope) => Outcome,
  ): Outcome {
    let layers: Layer<JsonRpcReply | undefined>[] | undefined;
    for (const interceptor of this.interceptors) {
      const intercept = interceptor[hook];
      if (!intercept || interceptor.enabled === false) continue;
      (layers ??= []).push((next) => intercept.call(interceptor, envelope, next));
    }
    return layers ? runLayers(layers, () => deliver(envelope)) : deliver(envelope);
  }
}
