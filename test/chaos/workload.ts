// Clients that do what the protocol asks after a fault and no more, and note how each job ended.
import { setTimeout as sleep } from 'node:timers/promises';
import { createParser } from 'eventsource-parser';

const PATIENCE = 90_000;
const STATELESS_META = {
  'io.modelcontextprotocol/protocolVersion': '2026-07-28',
  'io.modelcontextprotocol/clientCapabilities': {
    extensions: { 'io.modelcontextprotocol/tasks': {} },
  },
};

export interface Outcome {
  kind: 'call' | 'stream' | 'task' | 'idempotentTask';
  ticket: string;
  /** `failed` is an error that the client was told of. `broken` is a breach of a promise. */
  end: 'done' | 'failed' | 'broken';
  detail?: unknown;
}

export class Workload {
  readonly outcomes: Outcome[] = [];
  readonly sessions: string[] = [];
  readonly lostSessions = new Set<string>();
  events = 0;
  resumes = 0;
  private tickets = 0;

  constructor(
    private readonly url: string,
    private readonly random: () => number,
  ) {}

  async call() {
    const job = this.job('call', 8);
    const { reply } = await this.stateless('tools/call', { name: 'call', arguments: job.args });
    job.end(textOf(reply?.result) === job.args.ticket ? 'done' : 'failed', reply);
  }

  async task() {
    const name = this.random() < 0.5 ? 'task' : 'idempotentTask';
    const job = this.job(name, 20);
    const { reply } = await this.stateless('tools/call', { name, arguments: job.args });
    const taskId = reply?.result?.taskId;
    if (!taskId) return;
    for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; await sleep(200)) {
      const { status, reply: polled } = await this.stateless('tasks/get', { taskId });
      const task = polled?.result;
      if (status >= 500 || task?.status === 'working') continue;
      if (textOf(task?.result) === job.args.ticket) return job.end('done');
      return job.end(task?.status === 'failed' && name === 'task' ? 'failed' : 'broken', polled);
    }
    job.end('broken', 'It never ended.');
  }

  async openSession() {
    const clientInfo = { name: 'chaos', version: '1' };
    const params = { protocolVersion: '2025-11-25', capabilities: {}, clientInfo };
    const { session } = await this.send({}, { method: 'initialize', params });
    if (session) this.sessions.push(session);
    await sleep(200);
  }

  async checkSession(session: string) {
    const { reply } = await this.send({ 'mcp-session-id': session }, { method: 'ping' });
    if (!reply?.result) this.lostSessions.add(session);
  }

  /** A call with progress in a session. It drops its connection now and then, and resumes. */
  async stream() {
    const session = this.sessions[Math.floor(this.random() * this.sessions.length)];
    const job = this.job('stream', 30);
    const headers = { 'mcp-session-id': session };
    const params = { name: 'call', arguments: job.args, _meta: { progressToken: 1 } };
    const seen: number[] = [];
    let lastId: string | undefined;
    const take = (id, message) => {
      lastId = id ?? lastId;
      if (message?.method) seen.push(message.params.progress);
      return this.random() > 0.1;
    };
    let last = await this.send(
      headers,
      { id: job.args.ticket, method: 'tools/call', params },
      take,
    );
    const deadline = Date.now() + PATIENCE;
    while (lastId && (!last.reply || last.status >= 500) && Date.now() < deadline) {
      await sleep(100);
      last = await this.send({ ...headers, 'last-event-id': lastId }, undefined, take);
      if (last.status === 200) this.resumes++;
    }
    if (last.status === 404) this.lostSessions.add(session);
    this.events += seen.length;
    const done = textOf(last.reply?.result) === job.args.ticket;
    const whole =
      seen.every((step, index) => step === index + 1) && (!done || seen.length === job.args.steps);
    const kept = whole && Date.now() < deadline;
    job.end(kept ? (done ? 'done' : 'failed') : 'broken', { seen, ...last });
  }

  private job(kind: Outcome['kind'], mostSteps: number) {
    const ticket = `${kind}-${++this.tickets}`;
    return {
      args: { ticket, steps: Math.ceil(this.random() * mostSteps) },
      end: (end: Outcome['end'], detail?) => void this.outcomes.push({ kind, ticket, end, detail }),
    };
  }

  stateless(method: string, params) {
    const headers = {
      'mcp-protocol-version': '2026-07-28',
      'mcp-method': method,
      'mcp-name': params.name ?? params.taskId,
    };
    return this.send(headers, { method, params: { ...params, _meta: STATELESS_META } });
  }

  /** With no message it is a GET. `take` says whether to read on. No response counts as 599. */
  async send(headers, message?, take = (_id, _message) => true) {
    const seen = { status: 599, session: null as string | null, reply: undefined as any };
    let reading = true;
    const parser = createParser({
      onEvent({ id, data }) {
        if (!reading) return;
        const event = data ? JSON.parse(data) : undefined;
        if (event && !event.method) seen.reply = event;
        reading = take(id, event);
      },
    });
    try {
      const response = await fetch(this.url, {
        method: message ? 'POST' : 'GET',
        headers: {
          'content-type': 'application/json',
          accept: 'application/json, text/event-stream',
          ...headers,
        },
        body: message && JSON.stringify({ jsonrpc: '2.0', id: 0, ...message }),
        signal: AbortSignal.timeout(PATIENCE),
      });
      seen.status = response.status;
      seen.session = response.headers.get('mcp-session-id');
      if (response.headers.get('content-type') !== 'text/event-stream') {
        seen.reply = await response.json();
        return seen;
      }
      for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
        parser.feed(text);
        if (!reading) break;
      }
    } catch {
      // A cut connection is one of the faults under test. The caller sees how far it got.
    }
    return seen;
  }
}

const textOf = (result) => result?.content?.[0]?.text;
