import type { BatchObservableCallback, Meter } from '@opentelemetry/api';
import type { McpTransportName } from '../registry/mcp-context.js';
import type { ServerCore } from '../server/server.core.js';
import type { SessionEvent } from '../server/session.manager.js';
import { addNetwork } from './attributes.js';
import { currentInstruments } from './sdk.probe.js';

/** A server's session durations, and the gauges that are read when metrics are collected. */
export class ServerMetrics {
  /** Counted with no SDK too, so that one registered later starts from the true number. */
  private readonly sessions = new Map<McpTransportName, number>();
  private meter: Meter | undefined;
  private stopObserving: (() => void) | undefined;
  private closed = false;

  constructor(private readonly core: ServerCore) {
    core.sessions.events.subscribe((event) => this.count(event));
    this.follow();
  }

  /** Moves the gauges to the SDK that is registered now, and says whether there is one. */
  follow(): boolean {
    const meter = this.closed ? undefined : currentInstruments()?.meter;
    if (meter !== this.meter) {
      this.stopObserving?.();
      this.stopObserving = meter && this.observe(meter);
      this.meter = meter;
    }
    return meter !== undefined;
  }

  close(): void {
    this.closed = true;
    this.follow();
  }

  private count({ type, session, transport }: SessionEvent): void {
    this.sessions.set(
      transport,
      (this.sessions.get(transport) ?? 0) + (type === 'opened' ? 1 : -1),
    );
    if (type === 'opened') return;
    const seconds = Math.max(0, Date.now() - session.createdAt) / 1000;
    const labels = addNetwork({}, transport, session.version);
    currentInstruments()?.sessions.server.record(seconds, labels);
  }

  private observe(meter: Meter): () => void {
    const { core } = this;
    const calls = meter.createObservableUpDownCounter('perch.server.active_calls', {
      description: 'Calls and subscription streams that have begun and not ended.',
      unit: '{call}',
    });
    const sessions = meter.createObservableUpDownCounter('perch.server.open_sessions', {
      description: 'Sessions that this process opened, less those that it ended.',
      unit: '{session}',
    });
    const queued = meter.createObservableUpDownCounter('perch.server.queued_messages', {
      description: 'Messages that wait for a client to read its stream.',
      unit: '{message}',
    });
    const server = { 'perch.server.name': core.options.name };
    const read: BatchObservableCallback = (result) => {
      result.observe(calls, core.calls.size, server);
      result.observe(queued, core.outboxes.queued, server);
      for (const [transport, count] of this.sessions) {
        result.observe(sessions, count, { ...server, 'perch.transport': transport });
      }
    };
    const gauges = [calls, sessions, queued];
    meter.addBatchObservableCallback(read, gauges);
    return () => meter.removeBatchObservableCallback(read, gauges);
  }
}
