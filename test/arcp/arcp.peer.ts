// A bare ARCP client that shows exactly what is on the wire, and a runtime to point it at.
import { EventEmitter, once } from 'node:events';
import { MemoryTransport } from 'perch-mcp';
import { ArcpClient, ArcpModule, ArcpRuntime } from 'perch-mcp/arcp';
import { startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { Crew, OPTIONS } from './agents.fixture.js';

export const FEATURES = [
  ...['heartbeat', 'ack', 'list_jobs', 'subscribe', 'lease_expires_at', 'cost.budget'],
  ...['model.use', 'progress', 'result_chunk', 'agent_versions'],
];

export const upTo = (last: number, first = 1) =>
  Array.from({ length: last - first + 1 }, (_, index) => first + index);

export class ArcpPeer {
  readonly received: any[] = [];
  readonly closed: Promise<void>;
  welcome;
  private readonly arrivals = new EventEmitter().setMaxListeners(0);
  private readonly taken = new Set();
  private lastId = 0;

  constructor(readonly transport) {
    this.closed = this.read();
    onCleanup(() => transport.close());
  }

  get events() {
    return this.received.filter((envelope) => envelope.event_seq !== undefined);
  }

  send(type: string, payload: object = {}, fields: object = {}) {
    const id = `m${++this.lastId}`;
    const envelope = { arcp: '1.1', id, type, session_id: this.welcome?.session_id, payload };
    void this.transport.send(JSON.stringify({ ...envelope, ...fields }));
    return id;
  }

  /** The first envelope that matches and has not been given before. */
  async next(match: string | ((envelope) => boolean)) {
    const fits = typeof match === 'string' ? ({ type }) => type === match : match;
    for (;;) {
      const found = this.received.find((each) => !this.taken.has(each) && fits(each));
      if (found) return (this.taken.add(found), found);
      await once(this.arrivals, 'envelope');
    }
  }

  async ask(type: string, payload?: object, fields?: object) {
    const id = this.send(type, payload, fields);
    const reply = await this.next((envelope) => envelope.correlation_id === id);
    if (reply.type === 'session.welcome') this.welcome = reply;
    return reply;
  }

  hello(token = 'ada', { features = FEATURES, ...rest }: any = {}) {
    const client = { name: 'peer', version: '1' };
    const auth = { scheme: 'bearer', token };
    return this.ask('session.hello', { client, auth, capabilities: { features }, ...rest });
  }

  /** What a later connection resumes this session with. */
  resumption(last_event_seq = this.events.at(-1)?.event_seq ?? 0) {
    const { session_id, payload } = this.welcome;
    return { session_id, resume_token: payload.resume_token, last_event_seq };
  }

  submit(agent: string, input?: unknown, rest?: object, fields?: object) {
    return this.ask('job.submit', { agent, input, ...rest }, fields);
  }

  async end(job_id: string) {
    const isEnd = ({ type }) => type === 'job.result' || type === 'job.error';
    return (await this.next((each) => each.job_id === job_id && isEnd(each))).payload;
  }

  /** The last payload of a job, or of its refusal. */
  async run(agent: string, input?: unknown, rest?: object) {
    const reply = await this.submit(agent, input, rest);
    return reply.type === 'job.accepted' ? this.end(reply.job_id) : reply.payload;
  }

  /** What the `script` agent gives for these steps. */
  async script(lease_request: object, ...steps: unknown[][]) {
    const outcome = await this.run('script', { steps }, { lease_request });
    return outcome.result ?? outcome;
  }

  bodies(kind: string) {
    return this.events
      .filter(({ payload }) => payload.kind === kind)
      .map((each) => each.payload.body);
  }

  private async read() {
    for (let frame; (frame = await this.transport.receive().catch(() => null));) {
      this.received.push(JSON.parse(frame));
      this.arrivals.emit('envelope');
    }
  }
}

export async function startCrew(options: object = {}, setup: any = {}) {
  const running = await startApp({
    ...setup,
    imports: [ArcpModule.forRoot({ ...OPTIONS, ...options })],
    providers: [Crew, ...(setup.providers ?? [])],
  });
  const runtime = running.app.get(ArcpRuntime);
  const open = () => {
    const [near, far] = MemoryTransport.pair();
    runtime.accept(far);
    return near;
  };
  const dial = () => new ArcpPeer(open());
  return {
    ...running,
    runtime,
    open,
    dial,
    crew: running.app.get(Crew),
    socketUrl: `${running.base.replace('http', 'ws')}/arcp`,
    async join(token?: string, rest?: object) {
      const peer = dial();
      expect((await peer.hello(token, rest)).type).toBe('session.welcome');
      return peer;
    },
  };
}

export async function connect(endpoint, options: object = {}) {
  const reconnect = { initialDelay: 1, maxDelay: 20 };
  const client = await ArcpClient.connect(endpoint, { token: 'ada', reconnect, ...options });
  onCleanup(() => client.close());
  return client;
}
