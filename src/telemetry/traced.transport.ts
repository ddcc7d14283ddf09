import {
  type Attributes,
  type Context,
  context,
  diag,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import type { Transport } from '../transport/transport.js';
import { errorTypeOf } from './attributes.js';
import { extractContext, fieldsOf } from './meta.propagation.js';
import { currentTracer } from './sdk.probe.js';

/** What a protocol can tell of one of its frames. */
export interface FrameTrace {
  /** Replaces the span's name for this frame. Take it from a small set. */
  name?: string;
  attributes?: Attributes;
  /** The context that the frame carries: `traceparent`, `tracestate` and `baggage`. */
  parent?: Record<string, unknown>;
}

/** Options of `traceTransport`. A hook that throws does not stop its frame. */
export interface TraceTransportOptions<Frame = string> {
  /** Spans are named `<name>.send` and `<name>.receive`. Default `transport`. */
  name?: string;
  /** For every span. */
  attributes?: Attributes;
  /** Reads a frame, before its span starts. */
  describe?(frame: Frame, direction: 'send' | 'receive'): FrameTrace | undefined;
  /** Gives the frame to send in place of `frame`, with the context of its span in it. */
  inject?(frame: Frame, fields: Record<string, string>): Frame;
}

/** Wraps any transport, so that each frame sent or received has a span. It knows no protocol. */
export function traceTransport<Frame>(
  transport: Transport<Frame>,
  options: TraceTransportOptions<Frame> = {},
): Transport<Frame> {
  return new TracedTransport(transport, options);
}

class TracedTransport<Frame> implements Transport<Frame> {
  constructor(
    private readonly inner: Transport<Frame>,
    private readonly options: TraceTransportOptions<Frame>,
  ) {}

  get connected(): boolean | undefined {
    return this.inner.connected;
  }

  get capabilities(): readonly string[] | undefined {
    return this.inner.capabilities;
  }

  send(frame: Frame): Promise<void> {
    const started = this.start('send', frame, context.active());
    return started
      ? context.with(started.active, () => this.sendIn(started.span, frame))
      : this.inner.send(frame);
  }

  /** The wait for a frame is not part of its span, and the reader's context is not its parent. */
  async receive(): Promise<Frame | null> {
    try {
      const frame = await this.inner.receive();
      if (frame !== null) this.start('receive', frame, ROOT_CONTEXT)?.span.end();
      return frame;
    } catch (error) {
      const span = this.start('receive', undefined, ROOT_CONTEXT)?.span;
      if (span) markFailed(span, error).end();
      throw error;
    }
  }

  close(): Promise<void> {
    return this.inner.close();
  }

  private async sendIn(span: Span, frame: Frame): Promise<void> {
    const { options } = this;
    const fields = options.inject && fieldsOf(context.active());
    const sent = (fields && guarded(() => options.inject?.(frame, fields))) ?? frame;
    try {
      await this.inner.send(sent);
    } catch (error) {
      markFailed(span, error);
      throw error;
    } finally {
      span.end();
    }
  }

  private start(
    direction: 'send' | 'receive',
    frame: Frame | undefined,
    base: Context,
  ): { span: Span; active: Context } | undefined {
    const tracer = currentTracer();
    if (!tracer) return undefined;
    const { options } = this;
    const read =
      frame === undefined ? undefined : guarded(() => options.describe?.(frame, direction));
    const parent = extractContext(base, read?.parent);
    const span = tracer.startSpan(
      read?.name ?? `${options.name ?? 'transport'}.${direction}`,
      {
        kind: direction === 'send' ? SpanKind.PRODUCER : SpanKind.CONSUMER,
        attributes: { ...options.attributes, ...read?.attributes },
      },
      parent,
    );
    if (typeof frame === 'string' && span.isRecording()) {
      span.setAttribute('perch.frame.size', Buffer.byteLength(frame));
    }
    return { span, active: trace.setSpan(parent, span) };
  }
}

function markFailed(span: Span, error: unknown): Span {
  return span
    .setAttribute('error.type', errorTypeOf(error))
    .setStatus({ code: SpanStatusCode.ERROR });
}

/** A frame that a hook cannot read is the protocol's to refuse. */
function guarded<Value>(hook: () => Value): Value | undefined {
  try {
    return hook();
  } catch (error) {
    diag.warn('perch-mcp: a hook of traceTransport failed.', error);
    return undefined;
  }
}
