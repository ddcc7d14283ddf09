import { metrics } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace-node';

const MAX_HELD_SPANS = 1000;

/**
 * Registers the OpenTelemetry SDK, which is all that Perch needs. It exports over OTLP when
 * `OTEL_EXPORTER_OTLP_ENDPOINT` is set, and prints to stderr when `TRACE=tree`. Gives a function
 * that flushes and stops it.
 */
export async function startTelemetry(): Promise<() => Promise<void>> {
  const { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_SERVICE_NAME: name, TRACE } = process.env;
  if (!endpoint && TRACE !== 'tree') return async () => {};

  const { resourceFromAttributes } = await import('@opentelemetry/resources');
  const { BatchSpanProcessor, NodeTracerProvider } = await import('@opentelemetry/sdk-trace-node');
  const resource = resourceFromAttributes({ 'service.name': name || 'order-desk' });
  const spanProcessors: SpanProcessor[] = TRACE === 'tree' ? [new TreePrinter()] : [];
  const providers: { shutdown(): Promise<void> }[] = [];

  if (endpoint) {
    const { OTLPTraceExporter } = await import('@opentelemetry/exporter-trace-otlp-http');
    const { OTLPMetricExporter } = await import('@opentelemetry/exporter-metrics-otlp-http');
    const sdk = await import('@opentelemetry/sdk-metrics');
    spanProcessors.push(new BatchSpanProcessor(new OTLPTraceExporter()));
    const reader = new sdk.PeriodicExportingMetricReader({ exporter: new OTLPMetricExporter() });
    const meters = new sdk.MeterProvider({ resource, readers: [reader] });
    metrics.setGlobalMeterProvider(meters);
    providers.push(meters);
  }

  const tracers = new NodeTracerProvider({ resource, spanProcessors });
  tracers.register();
  providers.push(tracers);

  // A collector that is down must not make the shutdown fail.
  return async () => {
    await Promise.all(providers.map((provider) => provider.shutdown().catch(reportLoss)));
  };
}

function reportLoss(error: unknown): void {
  console.error(`The last telemetry could not be exported: ${String(error)}`);
}

/** Prints the spans of a trace once none of them is open. */
class TreePrinter implements SpanProcessor {
  private readonly traces = new Map<string, { open: number; ended: ReadableSpan[] }>();

  onStart(span: ReadableSpan): void {
    const { traceId } = span.spanContext();
    const trace = this.traces.get(traceId) ?? { open: 0, ended: [] };
    trace.open++;
    this.traces.set(traceId, trace);
  }

  onEnd(span: ReadableSpan): void {
    const { traceId } = span.spanContext();
    const trace = this.traces.get(traceId);
    if (!trace) return;
    trace.ended.push(span);
    if (--trace.open === 0) this.traces.delete(traceId);
    if (trace.open === 0 || trace.ended.length >= MAX_HELD_SPANS) print(trace.ended.splice(0));
  }

  async forceFlush(): Promise<void> {
    for (const { ended } of this.traces.values()) print(ended.splice(0));
  }

  shutdown(): Promise<void> {
    return this.forceFlush();
  }
}

function print(spans: ReadableSpan[]): void {
  const ids = new Set<unknown>(spans.map((span) => span.spanContext().spanId));
  const childrenOf = (parent: ReadableSpan): ReadableSpan[] =>
    spans.filter((span) => span.parentSpanContext?.spanId === parent.spanContext().spanId);
  const draw = (span: ReadableSpan, indent: string): string =>
    childrenOf(span).reduce((text, child, index, { length }) => {
      const [branch, trunk] = index === length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
      return text + indent + branch + draw(child, indent + trunk);
    }, lineOf(span));
  for (const root of spans.filter((span) => !ids.has(span.parentSpanContext?.spanId))) {
    process.stderr.write(draw(root, ''));
  }
}

function lineOf({ name, duration: [seconds, nanoseconds], attributes }: ReadableSpan): string {
  const error = attributes['error.type'];
  const milliseconds = (seconds * 1e3 + nanoseconds / 1e6).toFixed(1);
  return `${name}  ${milliseconds} ms${error ? `  ✗ ${String(error)}` : ''}\n`;
}
