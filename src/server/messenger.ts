import { randomBytes } from 'node:crypto';
import { TransportError } from '../protocol/errors.js';
import type { JsonObject } from '../protocol/json.js';
import {
  createNotification,
  createRequest,
  type JsonRpcNotification,
  type JsonRpcReply,
  type JsonRpcRequest,
} from '../protocol/jsonrpc.js';
import { andThen, attempt, isPromise, type MaybePromise } from '../protocol/maybe-promise.js';
import type { Call } from './call.js';
import type { Channel } from './channel.js';
import { report } from './error.mapper.js';
import type { InterceptorChain, Outcome } from './interceptor.chain.js';
import type { McpEnvelope } from './mcp.interceptor.js';

interface Question {
  readonly call: Call;
  resolve(reply: JsonRpcReply): void;
  reject(reason: unknown): void;
}

/** Sends the server's own notifications and requests, and matches answers to the latter. */
export class Messenger {
  private readonly questions = new Map<unknown, Question>();
  /** Replicas ask within one session, so their ids must not meet. */
  private readonly idPrefix = randomBytes(6).toString('base64url');
  /** The notices that wait for a slow reader, by what they are about. */
  private readonly held = new WeakMap<Call, Map<string, () => void>>();
  private readonly departed = new WeakSet<object>();
  private asked = 0;

  constructor(private readonly interceptors: InterceptorChain) {}

  /** Goes out on the call's channel. Gives a promise while the reader is behind, and never fails. */
  notify(call: Call, method: string, params?: JsonObject): MaybePromise<void> {
    const message = createNotification(method, params);
    return attempt(
      () => this.send(call, message, () => andThen(call.channel.send(message), () => undefined)),
      () => {},
      (error) => report(`Sending ${method} failed.`, error),
    );
  }

  /**
   * As `notify`, but never waits: one slow listener must not hold up the others. While it is behind,
   * only the latest notice on each `subject` is kept, so its subscriptions bound what waits for it.
   */
  announce(call: Call, subject: string, method: string, params?: JsonObject): void {
    if (call.aborted || (call.endless && call.finished)) return;
    const waiting = this.held.get(call);
    if (waiting)
      return void waiting.set(subject, () => this.announce(call, subject, method, params));
    const backlog = this.notify(call, method, params);
    if (!isPromise(backlog)) return;
    const notices = new Map<string, () => void>();
    this.held.set(call, notices);
    void backlog.then(() => {
      this.held.delete(call);
      for (const send of notices.values()) send();
    });
  }

  /** Whether notices for this call have yet to reach its channel. */
  isHolding(call: Call): boolean {
    return !!this.held.get(call)?.size;
  }

  /** Rejects when the call is aborted or the client can no longer answer. */
  async request(call: Call, method: string, params: JsonObject): Promise<JsonRpcReply | undefined> {
    const message = createRequest(`${this.idPrefix}-${++this.asked}`, method, params);
    const answer = (): Promise<JsonRpcReply> =>
      new Promise((resolve, reject) => {
        if (call.abortReason) throw call.abortReason;
        if (this.departed.has(call.channel)) throw clientLeft();
        this.questions.set(message.id, { call, resolve, reject });
        call.onAbort((reason) => this.withdraw(call, reason));
        void call.channel.send(message);
      });
    try {
      return await this.send(call, message, answer);
    } finally {
      this.questions.delete(message.id);
    }
  }

  /** Says whether the question was asked here, and of this client. */
  answer(group: Channel['group'], reply: JsonRpcReply): boolean {
    const question = this.questions.get(reply.id);
    if (!question || question.call.channel.group !== group) return false;
    this.questions.delete(reply.id);
    question.resolve(reply);
    return true;
  }

  /** Fails the questions, open or to come, of a client that will send no more. */
  abandon(channel: Channel): void {
    this.departed.add(channel);
    for (const question of this.questions.values()) {
      if (question.call.channel === channel) question.reject(clientLeft());
    }
  }

  /** Fails the open questions of one call, and tells the client to stop showing them. */
  withdraw(call: Call, reason: Error): void {
    for (const [requestId, question] of this.questions) {
      if (question.call !== call) continue;
      this.questions.delete(requestId);
      question.reject(reason);
      void this.notify(call, 'notifications/cancelled', { requestId, reason: reason.message });
    }
  }

  private send(
    call: Call,
    message: JsonRpcRequest | JsonRpcNotification,
    deliver: () => Outcome,
  ): Outcome {
    // The envelope is the call's own but for the message.
    const envelope = Object.create(call, { message: { value: message } }) as McpEnvelope;
    return this.interceptors.run('interceptOutbound', envelope, deliver);
  }
}

function clientLeft(): TransportError {
  return new TransportError('end-of-stream', 'The client left without answering.');
}
