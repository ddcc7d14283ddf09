import { type Attributes, context, ROOT_CONTEXT } from '@opentelemetry/api';
import type { JsonRpcNotification, JsonRpcRequest } from '../protocol/jsonrpc.js';
import { findRevision, type Revision } from '../protocol/revisions.js';
import { addNetwork, clip, errorTypeOf } from './attributes.js';
import { ContentRecorder } from './content.recorder.js';
import { extractContext, injectContext } from './meta.propagation.js';
import { Operation, type OperationStart } from './operation.js';
import { currentInstruments, currentTracer } from './sdk.probe.js';
import type { McpTelemetryOptions } from './telemetry.options.js';

/** A model may choose the names that a client calls. Later ones stay out of span names and metrics. */
const MAX_TARGETS = 500;

const TARGET_KINDS = new Map([
  ['tools/call', 'tool'],
  ['prompts/get', 'prompt'],
]);

const SERVER_METHODS = new Set([
  'ping',
  'roots/list',
  'elicitation/create',
  'sampling/createMessage',
  'notifications/cancelled',
  'notifications/elicitation/complete',
  'notifications/message',
  'notifications/progress',
  'notifications/prompts/list_changed',
  'notifications/resources/list_changed',
  'notifications/resources/updated',
  'notifications/subscriptions/acknowledged',
  'notifications/tasks',
  'notifications/tasks/status',
  'notifications/tools/list_changed',
]);

type Message = JsonRpcNotification & Partial<JsonRpcRequest>;

/** The part of a client's config that matters here. */
interface Config {
  readonly telemetry?: boolean | McpTelemetryOptions;
  readonly transport: unknown;
  readonly url?: string | URL;
}

/** The spans and metrics of one client. */
export class ClientTelemetry {
  private readonly recorder: ContentRecorder;
  private readonly transport: string | undefined;
  private readonly address: Attributes = {};
  private readonly targets = new Set<string>();
  private version: string | undefined;
  private session: { owner: object; started: number } | undefined;

  static of(config: Config, currentToken: () => unknown): ClientTelemetry | undefined {
    const { telemetry = true } = config;
    if (!telemetry) return undefined;
    return new ClientTelemetry(telemetry === true ? {} : telemetry, config, currentToken);
  }

  private constructor(
    options: McpTelemetryOptions,
    { transport, url }: Config,
    private readonly currentToken: () => unknown,
  ) {
    this.recorder = new ContentRecorder(options);
    this.transport = typeof transport === 'string' ? transport : undefined;
    if (!url || !URL.canParse(String(url))) return;
    const { hostname, port, protocol } = new URL(url);
    this.address['server.address'] = hostname.replace(/^\[|\]$/g, '');
    this.address['server.port'] = Number(port) || (protocol.endsWith('s:') ? 443 : 80);
  }

  /** Starts the operation of an outbound message, and puts its context into the message. */
  sending(message: Message, sessionId: string | undefined): Operation | undefined {
    if (!currentTracer() && !currentInstruments()) return undefined;
    const { id, method, params = {} } = message;
    const version =
      method === 'initialize' ? findRevision(params.protocolVersion)?.version : this.version;
    const operation = new Operation({
      side: 'client',
      method,
      target: this.targetOf(method, params.name),
      labels: addNetwork({ ...this.address }, this.transport, version),
      parent: context.active(),
    });
    operation.describe(id, method, params);
    operation.note('mcp.session.id', clip(sessionId));
    if (this.recorder.enabled) {
      const token = this.currentToken();
      operation.capture(this.recorder, params, typeof token === 'string' ? token : undefined);
    }
    injectContext(operation.context, message);
    return operation;
  }

  /** Starts the operation of a server's request or notification. */
  receiving({ id, method, params }: Message, sessionId: string | undefined): Operation | undefined {
    if (!currentTracer() && !currentInstruments()) return undefined;
    const operation = new Operation({
      side: 'server',
      method: SERVER_METHODS.has(method) ? method : undefined,
      target: undefined,
      labels: addNetwork({}, this.transport, this.version),
      // The ambient context is that of whatever opened the stream.
      parent: extractContext(ROOT_CONTEXT, params?._meta),
    });
    operation.describe(id, method, params);
    operation.note('mcp.session.id', clip(sessionId));
    return operation;
  }

  /** `owner` speaks this revision from now on. A handshake revision means a session. */
  opened(owner: object, { version, stateless }: Revision): void {
    this.version = version;
    this.session = stateless ? undefined : { owner, started: performance.now() };
  }

  /** Ends the session of `owner`, if it has one. Without an error, it was closed on purpose. */
  closed(owner: object, error?: Error): void {
    if (this.session?.owner !== owner) return;
    const seconds = (performance.now() - this.session.started) / 1000;
    this.session = undefined;
    const labels = addNetwork({ ...this.address }, this.transport, this.version);
    if (error) labels['error.type'] = errorTypeOf(error);
    currentInstruments()?.sessions.client.record(seconds, labels);
  }

  private targetOf(method: string, given: unknown): OperationStart['target'] {
    const kind = TARGET_KINDS.get(method);
    const name = clip(given);
    if (!kind || !name) return undefined;
    if (this.targets.size < MAX_TARGETS) this.targets.add(name);
    return this.targets.has(name) ? { kind, name } : undefined;
  }
}
