// What a client can ask of an open session.
import { Logger } from '@nestjs/common';
import { quote } from '../../protocol/json.js';
import type { MaybePromise } from '../../protocol/maybe-promise.js';
import { fingerprint } from '../../server/input/fingerprint.js';
import { clip } from '../../telemetry/attributes.js';
import { ArcpError, invalidRequest } from '../wire/arcp.error.js';
import { createId, type Draft, type Envelope, type Feature } from '../wire/envelope.js';
import { traceIdOf } from '../wire/trace.fields.js';
import { createJobEvent } from './event.buffer.js';
import { shuttingDown, toArcpError } from './failures.js';
import type { Job } from './job.js';
import { JobRun } from './job.run.js';
import { readAck, readJobQuery, readJobReference, readSubmission } from './payloads.js';
import type { RuntimeParts } from './runtime.parts.js';
import type { Session } from './session.js';

export interface Request {
  readonly parts: RuntimeParts;
  readonly session: Session;
  readonly envelope: Envelope;
  /** Goes out at once, ahead of the events that are waiting. */
  reply(draft: Draft): Promise<void>;
}

const logger = new Logger('ArcpRuntime');

const HANDLERS = new Map<
  string,
  [serve: (request: Request) => MaybePromise<void>, needs?: Feature]
>([
  ['session.ack', [acknowledge, 'ack']],
  ['session.list_jobs', [listJobs, 'list_jobs']],
  ['job.submit', [submit]],
  ['job.cancel', [cancel]],
  ['job.subscribe', [subscribe, 'subscribe']],
  ['job.unsubscribe', [unsubscribe, 'subscribe']],
]);

/** What it throws becomes a `session.error`. */
export async function serveRequest(request: Request): Promise<void> {
  const { envelope, session } = request;
  const { type } = envelope;
  const [serve, needs] = HANDLERS.get(type) ?? [];
  // A vendor's own messages are optional.
  if (!serve && type.startsWith('x-')) return;
  if (!serve) throw invalidRequest(`${quote(type)} is not a request of an open session.`);
  if (needs && !session.features.includes(needs)) {
    throw invalidRequest(`${type} needs the feature "${needs}". Name it in the hello.`);
  }
  try {
    await serve(request);
  } catch (thrown) {
    const error = toArcpError(thrown, type);
    if (type !== 'job.submit' && error.code !== 'JOB_NOT_FOUND') throw error;
    await refuseJob(request, error);
  }
}

/**
 * The reference client takes a `session.error` for the failure of all its jobs, and matches
 * refusals to submissions by their order. So this is a `job.error`, sent before any later reply.
 */
function refuseJob({ session, envelope }: Request, error: ArcpError): Promise<void> {
  const draft = {
    type: 'job.error',
    job_id: envelope.type === 'job.submit' ? createId('job') : referenceOf(envelope).job_id,
    trace_id: traceIdOf(envelope.trace_id),
    correlation_id: envelope.id,
    payload: { final_status: 'error', ...error.toJSON() },
  };
  session.publish(createJobEvent(draft));
  return session.flush();
}

function acknowledge({ session, envelope }: Request): void {
  session.acknowledge(readAck(envelope.payload).last_processed_seq);
}

function listJobs({ parts, session, envelope, reply }: Request): Promise<void> {
  const page = parts.jobs.list(session.caller.id, readJobQuery(envelope.payload));
  return reply({ type: 'session.jobs', payload: { request_id: envelope.id, ...page } });
}

async function submit({ parts, session, envelope, reply }: Request): Promise<void> {
  const { idempotency_key: key, ...submission } = readSubmission(envelope.payload);
  const claim = key === undefined ? undefined : { key, digest: fingerprint(submission) };
  let replied: Promise<void> | undefined;
  const announce = ({ id, traceId, acceptance }: Job): void => {
    const trace_id = traceIdOf(envelope.trace_id) ?? traceId;
    replied = reply({ type: 'job.accepted', job_id: id, trace_id, payload: acceptance });
  };

  const earlier = claim && parts.jobs.findClaimed(session.caller.id, claim);
  if (earlier) {
    await earlier.admission;
    announce(earlier);
    earlier.rejoin(session);
  } else {
    if (parts.closing) throw shuttingDown();
    const run = new JobRun(parts, submission, { session, trace: envelope, claim, announce });
    void run.start();
    await run.job.admission;
  }
  await replied;
}

async function cancel({ parts, session, envelope, reply }: Request): Promise<void> {
  const { job_id, reason } = referenceOf(envelope);
  const job = parts.jobs.find(session.caller.id, job_id);
  if (!job.answersTo(session)) {
    throw new ArcpError(
      'PERMISSION_DENIED',
      'Only the session that submitted a job may cancel it.',
    );
  }
  // A cancellation that crosses the job's last event is answered by that event.
  if (job.hasEnded) return;
  const why = clip(reason);
  const payload = why ? { reason: why } : {};
  const replied = reply({ type: 'job.cancelled', job_id, trace_id: job.traceId, payload });
  job.fail(new ArcpError('CANCELLED', `The client cancelled the job${why ? `: ${why}` : '.'}`));
  await replied;
}

async function subscribe({ parts, session, envelope, reply }: Request): Promise<void> {
  const { job_id, history, from_event_seq: from = 0 } = referenceOf(envelope);
  const who = `${quote(session.caller.id)} subscribes to ${quote(job_id)}`;
  const visible = parts.jobs.has(session.caller.id, job_id);
  logger.debug(`${who}: ${visible ? 'its own job' : 'refused'}.`);
  const job = parts.jobs.find(session.caller.id, job_id);
  const missed = history ? job.historyAfter(from) : [];
  const payload = {
    ...job.authority,
    current_status: job.status,
    subscribed_from: session.lastSeq,
    replayed: missed.length > 0,
  };
  const replied = reply({ type: 'job.subscribed', job_id, trace_id: job.traceId, payload });
  job.watch(session, missed);
  await replied;
}

function unsubscribe({ parts: { jobs }, session, envelope }: Request): void {
  const { job_id } = referenceOf(envelope);
  if (jobs.has(session.caller.id, job_id)) jobs.find(session.caller.id, job_id).unwatch(session);
}

/** Clients put the job's id in the envelope or in its payload. */
function referenceOf({ job_id, payload }: Envelope): ReturnType<typeof readJobReference> {
  return readJobReference({ job_id, ...payload });
}
