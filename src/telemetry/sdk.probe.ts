import {
  createNoopMeter,
  type Histogram,
  type Meter,
  type MeterProvider,
  metrics,
  ProxyTracerProvider,
  trace,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';

const SCOPE = 'perch-mcp';
const NO_PROVIDER = new ProxyTracerProvider().getDelegate();
const BUCKETS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300];

/** The side of an operation or a session: the one that starts it, or the one that serves it. */
export type Side = 'client' | 'server';

export interface Instruments {
  readonly meter: Meter;
  readonly operations: Record<Side, Histogram>;
  readonly sessions: Record<Side, Histogram>;
}

let tracing: { provider: TracerProvider; tracer: Tracer | undefined } | undefined;
let metering: { provider: MeterProvider; instruments: Instruments | undefined } | undefined;

/** Nothing while no SDK is registered. Cheap enough to ask for each message. */
export function currentTracer(): Tracer | undefined {
  const global: TracerProvider & Partial<ProxyTracerProvider> = trace.getTracerProvider();
  const provider = global.getDelegate?.() ?? global;
  if (provider !== tracing?.provider) {
    tracing = {
      provider,
      tracer: provider === NO_PROVIDER ? undefined : provider.getTracer(SCOPE),
    };
  }
  return tracing.tracer;
}

/** As `currentTracer`. Instruments made before an SDK is registered would stay dead for ever. */
export function currentInstruments(): Instruments | undefined {
  const provider = metrics.getMeterProvider();
  if (provider !== metering?.provider) {
    const meter = provider.getMeter(SCOPE);
    metering = { provider, instruments: meter === createNoopMeter() ? undefined : create(meter) };
  }
  return metering.instruments;
}

function create(meter: Meter): Instruments {
  const duration = (name: string, description: string): Histogram =>
    meter.createHistogram(`mcp.${name}.duration`, {
      description,
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKETS },
    });
  return {
    meter,
    operations: {
      client: duration('client.operation', 'Time from sending an MCP message to its outcome.'),
      server: duration('server.operation', 'Time from receiving an MCP message to its outcome.'),
    },
    sessions: {
      client: duration('client.session', 'How long an MCP session lasted, at the client.'),
      server: duration('server.session', 'How long an MCP session lasted, at the server.'),
    },
  };
}
