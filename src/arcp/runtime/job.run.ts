import { setMaxListeners } from 'node:events';
import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { isJsonObject, type JsonObject, quote } from '../../protocol/json.js';
import type { Invocation } from '../../registry/entry.js';
import { copyJson } from '../../schema/conversion.js';
import type { Input } from '../../schema/schema.types.js';
import { citeLimit } from '../../server/limits.js';
import { deriveRequest } from '../../server/stand-in.request.js';
import { Lease } from '../lease/lease.js';
import { ArcpError, invalidRequest } from '../wire/arcp.error.js';
import type { Submission } from '../wire/submission.js';
import type { TraceFields } from '../wire/trace.fields.js';
import type { AgentEntry } from './agent.catalog.js';
import { overLimit, toArcpError } from './failures.js';
import { JobContext, type JobHost } from './job.context.js';
import { Job } from './job.js';
import { JobSpan } from './job.span.js';
import type { Claim } from './job.table.js';
import { deliverResult } from './result.writer.js';
import type { RuntimeParts } from './runtime.parts.js';
import type { Session } from './session.js';

/** Who asks for a job: a client, or the job that delegates it. */
interface Requester {
  readonly session: Session;
  readonly trace: TraceFields;
  readonly claim?: Claim;
  /** Settles when the submissions before this one have been answered. */
  readonly turn?: Promise<void>;
  readonly parent?: JobRun;
}

/**
 * Takes one job through its agent's enhancers and method. The job is accepted only when the method
 * is about to run, so that a guard or a validator refuses the submission, and each runs once.
 */
export class JobRun implements Invocation, JobHost {
  readonly job: Job;
  readonly context: JobContext;
  readonly request: object;
  readonly response = undefined;
  readonly suspended = false;
  readonly admitted = false;

  private readonly agent: AgentEntry;
  private readonly span: JobSpan;
  private readonly controller = new AbortController();
  private readonly children = new Set<Job>();
  private readonly depth: number;
  /** For its admission, and then for its run. */
  private deadline: NodeJS.Timeout | undefined;

  /** Throws if the submission is refused out of hand. */
  constructor(
    readonly parts: RuntimeParts,
    private readonly submission: Submission,
    private readonly requester: Requester,
  ) {
    const { options, limits, agents, jobs, pool } = parts;
    const { session, trace, claim, parent } = requester;
    const { id: owner, scopes, request } = session.caller;
    const agent = (this.agent = agents.resolve(submission.agent, scopes));
    const lease = new Lease(submission, parent?.job.facts.lease);
    this.depth = parent ? parent.depth + 1 : 0;
    if (this.depth > limits.maxDelegationDepth) {
      throw invalidRequest(`Delegation goes too deep: ${citeLimit(limits, 'maxDelegationDepth')}.`);
    }
    jobs.assertRoom(owner);

    this.span = new JobSpan(
      agent,
      trace,
      parent ? context.active() : ROOT_CONTEXT,
      options.telemetry,
    );
    const facts = {
      owner,
      agent: `${agent.name}@${agent.version}`,
      scopes: agent.scopes,
      lease,
      parent: parent?.job,
    };
    const job = (this.job = new Job({ ...facts, trace: this.span.fields }, pool));
    jobs.add(job, claim);
    this.request = deriveRequest(request, { body: submission });
    this.context = new JobContext(this);
    setMaxListeners(0, this.signal);
  }

  get session(): Session {
    return this.requester.session;
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  get aborted(): boolean {
    return this.signal.aborted;
  }

  /** Gives the job's result, or nothing if it fails. Never rejects. */
  start(): Promise<unknown> {
    const { job, agent, parts, requester, submission } = this;
    this.limitAdmission();
    job.whenAccepted(() => this.limitRuntime());
    job.whenEnded((error) => {
      clearTimeout(this.deadline);
      for (const child of this.children) {
        child.fail(new ArcpError('CANCELLED', 'The job that delegated it has ended.'), 'cancelled');
      }
      if (error) this.controller.abort(error);
      this.span.end(job.id, job.facts.lease, error);
    });
    const target = { entry: agent, args: isJsonObject(submission.input) ? submission.input : {} };
    const chunked = !requester.parent && this.session.features.includes('result_chunk');
    return context.with(this.span.context, async () => {
      try {
        const returned = await agent.handler.invoke(this, target);
        // An interceptor may have answered in the method's place.
        await this.awaitTurn();
        return await deliverResult(job, returned, parts.limits, chunked);
      } catch (error) {
        // What an agent throws once it has been stopped is no news.
        if (!job.hasEnded) job.fail(toArcpError(error, agent.origin));
        return undefined;
      }
    });
  }

  async delegate(submission: Submission, announce: (child: Job) => void): Promise<unknown> {
    const { parts, session, job } = this;
    const child = new JobRun(parts, submission, { session, trace: job.facts.trace, parent: this });
    const ended = new Promise<ArcpError | undefined>((end) => child.job.whenEnded(end));
    // A refusal comes through `ended` too.
    child.job.admission.catch(() => {});
    this.children.add(child.job);
    child.job.whenAccepted(() => announce(child.job));
    const result = child.start();
    const error = await ended;
    this.children.delete(child.job);
    if (error) throw error;
    return result;
  }

  /** Guards run side by side, but jobs are accepted in the order of their submission. */
  async readInput(): Promise<Input> {
    await this.awaitTurn();
    const { agent, submission } = this;
    const { input } = submission;
    if (agent.unchecked) {
      const value = copyJson(input ?? undefined) ?? {};
      return { value, plain: value as JsonObject };
    }
    if (isJsonObject(input) || (input ?? undefined) === undefined) {
      return agent.input.read((input ?? {}) as JsonObject);
    }
    throw invalidRequest(`The input of "${agent.name}" must be an object, not ${quote(input)}.`);
  }

  begin(): void {
    this.job.accept();
  }

  onAbort(listener: (reason: unknown) => void): void {
    if (this.aborted) listener(this.signal.reason);
    else this.signal.addEventListener('abort', () => listener(this.signal.reason));
  }

  /** The catalog has checked the scopes already. */
  admit(): void {}

  /** Only a REST route has a request of its own. */
  useRequest(): void {}

  /** The wait for earlier submissions does not count against this one. Each has its own limit. */
  private async awaitTurn(): Promise<void> {
    if (this.job.accepted) return;
    clearTimeout(this.deadline);
    await this.requester.turn;
    if (!this.job.accepted && !this.job.hasEnded) this.limitAdmission();
  }

  private limitAdmission(): void {
    const { limits } = this.parts;
    this.expireIn(limits.admissionTimeout, () =>
      this.job.fail(overLimit('Guards and validation took too long', limits, 'admissionTimeout')),
    );
  }

  private limitRuntime(): void {
    const { limits } = this.parts;
    const seconds = this.submission.max_runtime_sec ?? Infinity;
    const bound =
      seconds * 1000 <= limits.jobTimeout
        ? `max_runtime_sec is ${seconds}`
        : `${citeLimit(limits, 'jobTimeout')} ms`;
    this.expireIn(Math.min(seconds * 1000, limits.jobTimeout), () =>
      this.job.fail(new ArcpError('TIMEOUT', `The job took too long: ${bound}.`), 'timed_out'),
    );
  }

  private expireIn(delay: number, expire: () => void): void {
    clearTimeout(this.deadline);
    this.deadline = setTimeout(expire, delay).unref();
  }
}
