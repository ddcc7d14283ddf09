import {
  type Attributes,
  type Context,
  context,
  type Span,
  type SpanContext,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { withoutCredentials } from '../auth/secrets.js';
import { ErrorCode } from '../protocol/error-code.js';
import { ProtocolError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import type { JsonRpcError, JsonRpcReply, RequestId } from '../protocol/jsonrpc.js';
import { CANCELLED, clip, errorTypeOf, OTHER } from './attributes.js';
import type { ContentRecorder } from './content.recorder.js';
import { currentInstruments, currentTracer, type Side } from './sdk.probe.js';

const NAMED_CODES = new Set<number>(Object.values(ErrorCode));
const NAME_KEYS = new Map([
  ['tools/call', 'gen_ai.tool.name'],
  ['prompts/get', 'gen_ai.prompt.name'],
]);

/** What is known of a message when its operation starts. */
export interface OperationStart {
  readonly side: Side;
  /** Absent if the method is not a known one. */
  readonly method: string | undefined;
  /** The tool or prompt, if it is a known one. */
  readonly target: { readonly kind: string; readonly name: string } | undefined;
  /** The attributes of both the span and the histogram. The operation adds to them. */
  readonly labels: Attributes;
  readonly parent: Context;
  readonly link?: SpanContext;
}

/** Runs `work` with the operation's span active, if there is an operation. */
export function during<Value>(operation: Operation | undefined, work: () => Value): Value {
  return operation ? context.with(operation.context, work) : work();
}

/** One request or notification, at either end: its span, and its entry in the histogram. */
export class Operation {
  /** The parent's context with this operation's span in it. */
  readonly context: Context;
  /** Absent unless the span is sampled. */
  readonly span: Span | undefined = undefined;

  private readonly side: Side;
  private readonly method: string;
  private readonly labels: Attributes;
  private readonly started = performance.now();
  private readResult: ((result: JsonObject) => string | undefined) | undefined = undefined;
  private ended = false;

  constructor({ side, method = OTHER, target, labels, parent, link }: OperationStart) {
    this.side = side;
    this.method = method;
    this.labels = labels;
    let name = (labels['mcp.method.name'] = method);
    if (method === 'tools/call') labels['gen_ai.operation.name'] = 'execute_tool';
    if (target?.kind === 'tool' || target?.kind === 'prompt') {
      labels[target.kind === 'tool' ? 'gen_ai.tool.name' : 'gen_ai.prompt.name'] = target.name;
      name = `${method} ${target.name}`;
    }
    const kind = side === 'server' ? SpanKind.SERVER : SpanKind.CLIENT;
    const links = link && [{ context: link }];
    const span = currentTracer()?.startSpan(name, { kind, attributes: labels, links }, parent);
    this.context = span ? trace.setSpan(parent, span) : parent;
    if (span?.isRecording()) this.span = span;
  }

  /** Adds an attribute to the span alone, where a peer's text does no harm. */
  note(key: string, value: string | number | undefined): void {
    if (value !== undefined) this.span?.setAttribute(key, value);
  }

  describe(id: RequestId | undefined, method: string | undefined, params?: JsonObject): void {
    if (!this.span) return;
    if (id !== undefined) this.note('jsonrpc.request.id', clip(String(id)));
    if (this.method === OTHER) this.note('rpc.method_original', clip(method));
    if (typeof params?.uri === 'string' && this.method.includes('resources/')) {
      this.note('mcp.resource.uri', clip(withoutCredentials(params.uri)));
    }
    const key = NAME_KEYS.get(this.method);
    if (key && !this.labels[key]) this.note(key, clip(params?.name));
  }

  /** Records a tool call's arguments now, and its result when that comes. */
  capture(recorder: ContentRecorder, params: JsonObject, token?: string): void {
    if (!this.span || this.method !== 'tools/call') return;
    const tool = clip(params.name) ?? '';
    this.note('gen_ai.tool.call.arguments', recorder.arguments(tool, params, token));
    this.readResult = (result) => recorder.result(tool, result, token);
  }

  /** Ends with the reply, or with none if it was a notification. Only the first end counts. */
  end(reply?: JsonRpcReply): void {
    if (reply && 'error' in reply) return this.refuse(reply.error);
    if (reply?.result.isError === true) return this.finish('tool_error');
    if (reply && this.span) {
      const { resultType } = reply.result;
      if (resultType !== 'complete') this.note('perch.result.type', clip(resultType));
      this.note('gen_ai.tool.call.result', this.readResult?.(reply.result));
    }
    this.finish();
  }

  fail(error: unknown): void {
    if (error instanceof ProtocolError) return this.refuse(error);
    this.finish(errorTypeOf(error), (error as Error | undefined)?.message);
  }

  /** Cancelling is the ordinary way to end a subscription. */
  cancel(): void {
    this.finish(this.method === 'subscriptions/listen' ? undefined : CANCELLED);
  }

  /** Ends as `outcome` does, and gives a promise that settles after that. */
  async follow<Reply extends JsonRpcReply | void>(
    outcome: Promise<Reply>,
    signal?: AbortSignal,
  ): Promise<Reply> {
    try {
      const reply = await outcome;
      this.end(reply ?? undefined);
      return reply;
    } catch (error) {
      if (signal?.aborted) this.cancel();
      else this.fail(error);
      throw error;
    }
  }

  private refuse({ code, message }: JsonRpcError): void {
    if (this.ended) return;
    if (code === ErrorCode.REQUEST_CANCELLED) return this.cancel();
    const status = String(code);
    this.note('rpc.response.status_code', status);
    // The code of a reply to our own request is the peer's to choose, without limit.
    const bounded = this.side === 'server' || NAMED_CODES.has(code);
    if (bounded) this.labels['rpc.response.status_code'] = status;
    this.finish(status, message, bounded ? status : OTHER);
  }

  private finish(errorType?: string, message?: string, label = errorType): void {
    if (this.ended) return;
    this.ended = true;
    const { span, labels } = this;
    if (errorType) {
      labels['error.type'] = label;
      span?.setAttribute('error.type', errorType);
      // An error may quote the URI that was asked for.
      const description = typeof message === 'string' ? withoutCredentials(message) : undefined;
      span?.setStatus({ code: SpanStatusCode.ERROR, message: clip(description) });
    }
    span?.end();
    const seconds = (performance.now() - this.started) / 1000;
    currentInstruments()?.operations[this.side].record(seconds, labels, this.context);
  }
}
