// The real OpenTelemetry SDK, registered for one test and read back from memory.
import { EventEmitter, once } from 'node:events';
import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { onCleanup } from '../support/cleanup.js';

class ManualReader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

export function registerSdk({ tracing = true, sampler = undefined as any } = {}) {
  const spans: any[] = [];
  const open = new Set();
  const events = new EventEmitter().setMaxListeners(0);
  const processor = {
    onStart: (span) => void open.add(span),
    onEnd(span) {
      open.delete(span);
      spans.push(span);
      events.emit('span');
    },
    async forceFlush() {},
    async shutdown() {},
  };
  if (tracing) new NodeTracerProvider({ sampler, spanProcessors: [processor] }).register();
  const reader = new ManualReader();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  onCleanup(() => [trace, metrics, context, propagation].forEach((api) => api.disable()));

  const named = (name: string, kind?: number) =>
    spans.filter((span) => span.name === name && (kind === undefined || span.kind === kind));
  const metric = async (name: string): Promise<any> => {
    const { resourceMetrics } = await reader.collect();
    const all = resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
    return all.find(({ descriptor }) => descriptor.name === name);
  };
  return {
    spans,
    open,
    named,
    metric,
    points: async (name: string): Promise<any[]> => (await metric(name))?.dataPoints ?? [],
    /** The first span of this name, once it has ended. */
    async ended(name: string, kind?: number) {
      while (named(name, kind).length === 0) await once(events, 'span');
      return named(name, kind)[0];
    },
  };
}

export const idOf = (span) => span.spanContext().spanId;
export const traceOf = (span) => span.spanContext().traceId;
export const parentOf = (span) => span.parentSpanContext?.spanId;
export const linksOf = (span) => span.links.map((link) => link.context.spanId);
export const traceparentOf = (span) => `00-${traceOf(span)}-${idOf(span)}-01`;

/** The context of a caller in another process. */
export function remote(n = 1) {
  const traceId = n.toString(16).padStart(32, 'a');
  const spanId = n.toString(16).padStart(16, 'b');
  return { traceId, spanId, traceparent: `00-${traceId}-${spanId}-01` };
}

export function inSpan<T>(name: string, work: () => T): Promise<Awaited<T>> {
  return trace.getTracer('test').startActiveSpan(name, async (span): Promise<Awaited<T>> => {
    try {
      return await work();
    } finally {
      span.end();
    }
  });
}
