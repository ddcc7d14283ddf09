import { setImmediate as nextTurn } from 'node:timers/promises';
import { type JsonObject, quote, toJsonValue } from '../../protocol/json.js';
import type { McpResponse } from '../../protocol/mcp-response.js';
import { ArcpContext } from '../arcp-context.js';
import type { ArcpPrincipal } from '../arcp.options.js';
import { Decimal } from '../lease/decimal.js';
import { ArcpError, invalidRequest } from '../wire/arcp.error.js';
import type { ArcpJobOptions, ArcpLease } from '../wire/arcp.types.js';
import { createId, type Feature } from '../wire/envelope.js';
import { createSubmission, type Submission } from '../wire/submission.js';
import { toArcpError } from './failures.js';
import type { Job } from './job.js';
import { readSubmission } from './payloads.js';
import type { RuntimeParts } from './runtime.parts.js';
import type { Session } from './session.js';
import { callTool, dataOf } from './tool.caller.js';

/** An agent that only awaits its own events would otherwise never let a cancellation in. */
const EVENTS_PER_TURN = 64;
const REMAINING = 'cost.budget.remaining';

/** What a context needs of the run that it belongs to. */
export interface JobHost {
  readonly parts: RuntimeParts;
  readonly job: Job;
  readonly session: Session;
  readonly signal: AbortSignal;
  delegate(submission: Submission, announce: (child: Job) => void): Promise<unknown>;
}

/** The `ArcpContext` of one job. */
export class JobContext extends ArcpContext {
  // Truly private: a logger that is handed a context must not find the caller's token.
  readonly #host: JobHost;
  #emitted = 0;

  constructor(host: JobHost) {
    super();
    this.#host = host;
  }

  get jobId(): string {
    return this.#host.job.id;
  }

  get traceId(): string {
    return this.#host.job.traceId;
  }

  get principal(): ArcpPrincipal {
    return this.#host.session.caller.principal;
  }

  get signal(): AbortSignal {
    return this.#host.signal;
  }

  get lease(): ArcpLease {
    return this.#host.job.facts.lease.grants;
  }

  get budget(): Record<string, string> {
    const { remaining } = this.#host.job.facts.lease;
    return Object.fromEntries([...remaining].map(([currency, left]) => [currency, `${left}`]));
  }

  log(level: string, message: string): Promise<void> {
    return this.#emit('log', { level, message });
  }

  thought(text: string): Promise<void> {
    return this.#emit('thought', { text });
  }

  status(phase: string, message?: string): Promise<void> {
    return this.#emit('status', { phase, message });
  }

  progress(current: number, total?: number, message?: string, units?: string): Promise<void> {
    if (!(Number.isFinite(current) && current >= 0)) {
      throw new TypeError(`ctx.progress takes a number of 0 or more first, not ${quote(current)}.`);
    }
    // A total that has been passed is no longer known.
    const bound = Number.isFinite(total) && current <= Number(total) ? total : undefined;
    return this.#emit('progress', { current, total: bound, message, units }, 'progress');
  }

  metric(name: string, value: number | string, unit?: string, dimensions?: object): Promise<void> {
    const { job } = this.#host;
    const body = { name, value: Number(value), unit, dimensions };
    if (!Number.isFinite(body.value)) throw invalidRequest(`${quote(name)} needs a number.`);
    if (!name.startsWith('cost.')) return this.#emit('metric', body);

    const cost = Decimal.parse(value);
    if (name === REMAINING) throw invalidRequest(`Only the runtime reports ${REMAINING}.`);
    if (!cost || !unit)
      throw invalidRequest(`${quote(name)} needs a cost of 0 or more, and a currency.`);
    job.facts.lease.charge(unit, cost);
    const left = job.facts.lease.remaining.get(unit);
    if (!left) return this.#emit('metric', body);
    job.emit('metric', body);
    return this.#emit('metric', { name: REMAINING, value: Number(`${left}`), unit }, 'cost.budget');
  }

  artifact(
    uri: string,
    contentType: string,
    { byteSize, sha256 }: { byteSize?: number; sha256?: string } = {},
  ): Promise<void> {
    return this.#emit('artifact_ref', {
      uri,
      content_type: contentType,
      byte_size: byteSize,
      sha256,
    });
  }

  authorize(capability: string, target: string): void {
    try {
      this.#check(capability, target);
    } catch (error) {
      this.#endIfExpired(error);
      throw error;
    }
  }

  async callTool(name: string, args: object = {}): Promise<McpResponse> {
    const { parts, job, session, signal } = this.#host;
    const call_id = createId('call');
    const sent = toJsonValue(args) as JsonObject;
    await this.#emit('tool_call', { tool: name, args: sent, call_id });
    let response: McpResponse;
    try {
      this.#check('tool.call', name);
      const call = { name, args: sent, request: session.caller.request, signal };
      response = await callTool(parts.findTools(), { ...call, trace: job.facts.trace });
    } catch (thrown) {
      const error = toArcpError(thrown, job.facts.agent);
      job.emit('tool_result', { call_id, error });
      this.#endIfExpired(error);
      throw error;
    }
    const outcome = response.isError
      ? { error: invalidRequest(response.texts().join('\n')) }
      : { result: dataOf(response) };
    try {
      job.emit('tool_result', { call_id, ...outcome });
    } catch {
      // The tool has run, and the agent must get its result even if watchers cannot.
      job.emit('tool_result', { call_id, result: { omitted: 'too large to send' } });
    }
    return response;
  }

  async delegate<Result>(
    agent: string,
    input: unknown = {},
    options: ArcpJobOptions = {},
  ): Promise<Result> {
    const submission = readSubmission(
      toJsonValue(createSubmission(agent, input, options)) as JsonObject,
    );
    this.authorize('agent.delegate', submission.agent.split('@')[0] as string);
    const announce = ({ id }: Job): void =>
      this.#host.job.emit('delegate', { delegate_id: id, job_id: id, ...submission });
    const result = await this.#host.delegate(submission, announce).finally(() => this.#pace());
    return result as Result;
  }

  #check(capability: string, target: string): void {
    const { job, signal } = this.#host;
    signal.throwIfAborted();
    if (job.hasEnded)
      throw new ArcpError('PERMISSION_DENIED', 'The job has ended, and its lease too.');
    job.facts.lease.authorize(capability, target);
  }

  /** The draft has a job end when it reaches for a lease that has expired. */
  #endIfExpired(error: unknown): void {
    if (error instanceof ArcpError && error.code === 'LEASE_EXPIRED') this.#host.job.fail(error);
  }

  /** Throws at once for a bad event. The promise never rejects, so it is safe to leave. */
  #emit(kind: string, body: object, feature?: Feature): Promise<void> {
    this.#host.job.emit(kind, body, feature);
    return this.#pace();
  }

  async #pace(): Promise<void> {
    await this.#host.job.room();
    if (++this.#emitted % EVENTS_PER_TURN === 0) await nextTurn();
  }
}
