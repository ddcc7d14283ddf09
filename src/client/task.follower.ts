import { ErrorCode } from '../protocol/error-code.js';
import { ProtocolError, TransportError } from '../protocol/errors.js';
import { isJsonObject, type JsonObject, quote } from '../protocol/json.js';
import { isFinal, type Task } from '../protocol/task.types.js';
import type { RequestOptions } from './client.options.js';
import type { ClientSettings } from './client.settings.js';
import { backoffDelay } from './connection/backoff.js';
import type { Connection } from './connection/connection.js';
import { afterStart, isClientClosed, isTransient } from './connection/failures.js';
import { pause, within } from './connection/waiting.js';
import type { InputResponder } from './input.responder.js';

const DEFAULT_POLL_INTERVAL = 1000;
const MIN_POLL_INTERVAL = 10;

/** Polls a task to its end, answering its questions and riding out restarts of the server. */
export class TaskFollower {
  constructor(
    private readonly connection: Connection,
    private readonly responder: InputResponder,
    private readonly settings: ClientSettings,
  ) {}

  /**
   * Gives what the call would have returned. Giving up cancels the task, but a lost or closed
   * connection leaves it running, for another client to follow.
   */
  async follow(taskId: unknown, options: RequestOptions, seed?: JsonObject): Promise<JsonObject> {
    if (typeof taskId !== 'string') throw malformed(taskId, 'has no "taskId"');
    const { maxTimeout = this.settings.maxTimeout } = options;
    const signals = [options.signal, this.connection.signal];
    const timeout = maxTimeout
      ? { after: maxTimeout, what: `the task ${quote(taskId)}` }
      : undefined;
    const cancel = (): void => {
      const exchange = { timeout: this.settings.timeout };
      this.connection.current
        ?.request('tasks/cancel', { taskId, _meta: options.meta }, exchange)
        .catch(() => {});
    };
    if (options.signal?.aborted) cancel();
    const task = await within({ signals, timeout }, (signal) => {
      signal.addEventListener('abort', () => this.connection.signal.aborted || cancel());
      return this.poll(taskId, seed as Task | undefined, { ...options, signal }, cancel);
    });
    return outcomeOf(task);
  }

  private async poll(
    taskId: string,
    seed: Task | undefined,
    options: RequestOptions & { signal: AbortSignal },
    cancel: () => void,
  ): Promise<Task> {
    const { signal } = options;
    const tell = reporter(options);
    const report = (task: Task): void => {
      try {
        tell(task);
      } catch (error) {
        cancel();
        throw error;
      }
    };
    const answered = new Set<string>();
    if (seed) report(seed);
    // The acknowledgement never holds the result or the questions, whatever its status.
    if (seed?.status === 'working') await pause(intervalOf(seed), signal);
    for (;;) {
      const task = (await this.send('tasks/get', { taskId }, options)) as Task;
      if (typeof task.status !== 'string') throw malformed(taskId, 'has no "status"');
      report(task);
      if (isFinal(task.status)) return task;
      const open = Object.entries(task.inputRequests ?? {}).filter(([key]) => !answered.has(key));
      if (open.length > 0) {
        const answers = this.responder.answerAll(Object.fromEntries(open), signal);
        const inputResponses = await answers.catch((error: unknown) => {
          if (!signal.aborted) cancel();
          throw error;
        });
        await this.send('tasks/update', { taskId, inputResponses }, options);
        for (const [key] of open) answered.add(key);
      }
      await pause(intervalOf(task), signal);
    }
  }

  /** Both requests are safe to repeat, and are repeated for as long as one may take. */
  private async send(
    method: string,
    params: JsonObject,
    options: RequestOptions,
  ): Promise<JsonObject> {
    const { signal, meta, timeout = this.settings.timeout } = options;
    const { reconnect } = this.settings;
    const deadline = Date.now() + timeout;
    for (let failures = 0; ; failures++) {
      try {
        const session = await this.connection.ready(options);
        return (await session.request(method, { ...params, _meta: meta }, { timeout, signal }))
          .result;
      } catch (error) {
        const passing = reconnect && isTransient(error) && !isClientClosed(error);
        if (!passing || Date.now() >= deadline) throw afterStart(error);
      }
      await pause(backoffDelay(failures, { initialDelay: 50, maxDelay: 2000 }), signal);
    }
  }
}

/** A task has a status message in place of progress, so `progress` only counts the messages. */
function reporter({ onTask, onProgress }: RequestOptions): (task: Task) => void {
  let last: Task | undefined;
  let progress = 0;
  return (task) => {
    const { status, statusMessage: message } = task;
    const isNew = message !== last?.statusMessage;
    if (isNew || status !== last?.status) onTask?.(task);
    if (isNew && message && !isFinal(status)) onProgress?.({ progress: ++progress, message });
    last = task;
  };
}

function intervalOf({ pollIntervalMs }: Task): number {
  return typeof pollIntervalMs === 'number'
    ? Math.max(pollIntervalMs, MIN_POLL_INTERVAL)
    : DEFAULT_POLL_INTERVAL;
}

function outcomeOf({ taskId, status, result, error }: Task): JsonObject {
  if (status === 'completed' && isJsonObject(result)) return result;
  if (status === 'failed' && isJsonObject(error)) throw ProtocolError.from(error);
  if (status !== 'cancelled') throw malformed(taskId, `is ${status}, but does not say how`);
  throw new ProtocolError(ErrorCode.REQUEST_CANCELLED, `The task ${quote(taskId)} was cancelled.`);
}

function malformed(taskId: unknown, fault: string): TransportError {
  return new TransportError('frame-malformed', `The task ${quote(taskId)} ${fault}.`);
}
