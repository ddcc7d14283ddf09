import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { WebSocket } from 'ws';
import { asTransportError } from '../../client/connection/failures.js';
import { within } from '../../client/connection/waiting.js';
import { TransportError } from '../../protocol/errors.js';
import { isJsonObject, type JsonObject, quote } from '../../protocol/json.js';
import type { MaybePromise } from '../../protocol/maybe-promise.js';
import { MAX_FRAME_SIZE } from '../../transport/frame.queue.js';
import type { Transport } from '../../transport/transport.js';
import { WebSocketTransport } from '../../transport/websocket.transport.js';
import { ArcpError, errorFrom } from '../wire/arcp.error.js';
import { createEnvelope, createId, type Draft, type Envelope, FEATURES } from '../wire/envelope.js';
import { carryEnvelopes } from '../wire/envelope.transport.js';
import { createPong, Heartbeat } from '../wire/heartbeat.js';
import type { ArcpClientOptions, ArcpEndpoint } from './client.options.js';

/** As deep as a runtime's own serializer goes. */
const MAX_DEPTH = 1024;

/** One connection of a client, from its welcome on. */
export class Link {
  readonly sessionId: string;
  readonly welcome: JsonObject;
  readonly features: readonly string[];
  /** Sent with each try to resume from this link, so that a welcome that is lost loses nothing. */
  readonly attemptId = createId('try');
  /** Whether the runtime puts a `correlation_id` on its replies. */
  readonly namesRequests: boolean;

  private heartbeat: Heartbeat | undefined;

  private constructor(
    private readonly wire: Transport<Envelope>,
    { session_id, correlation_id, payload }: Envelope,
  ) {
    const { features } = isJsonObject(payload.capabilities) ? payload.capabilities : {};
    this.sessionId = session_id as string;
    this.welcome = payload;
    this.namesRequests = correlation_id !== undefined;
    this.features = Array.isArray(features) ? (features as string[]) : [];
  }

  /** Opens a transport and says hello, within `connectTimeout`. A failure leaves nothing open. */
  static open(
    endpoint: ArcpEndpoint,
    options: ArcpClientOptions,
    resume: JsonObject | undefined,
    closing: AbortSignal,
  ): Promise<Link> {
    const { connectTimeout = 10_000, maxMessageSize = MAX_FRAME_SIZE, telemetry } = options;
    const timeout = { after: connectTimeout, what: "the runtime's welcome" };
    return within({ signals: [closing], timeout }, async (signal) => {
      const transport = await openTransport(endpoint, maxMessageSize);
      const wire = carryEnvelopes(transport, { maxMessageSize, maxDepth: MAX_DEPTH }, telemetry);
      const abandon = (): void => void wire.close().catch(() => {});
      signal.addEventListener('abort', abandon);
      try {
        signal.throwIfAborted();
        return new Link(wire, await greet(wire, options, resume));
      } catch (error) {
        abandon();
        throw error;
      }
    }).catch((cause: unknown) => {
      if (cause instanceof ArcpError) throw cause;
      throw asTransportError(cause, 'connection-failed', 'Could not reach the runtime');
    });
  }

  /** A failure to send shows as the end of `read`. */
  send(envelope: Envelope): void {
    this.heartbeat?.sent();
    this.wire.send({ ...envelope, session_id: this.sessionId }).catch(() => this.close());
  }

  /** Sends what belongs to no request, and so to no caller's trace. */
  notify(draft: Draft): void {
    context.with(ROOT_CONTEXT, () => this.send(createEnvelope(draft)));
  }

  /** Hands on each envelope but the heartbeats. Resolves with what ended the connection. */
  async read(take: (envelope: Envelope) => void): Promise<Error> {
    const silence = new Promise<Error>((resolve) => this.startHeartbeat(resolve));
    const error = await Promise.race([silence, this.readAll(take)]);
    void this.close();
    return error;
  }

  async close(): Promise<void> {
    this.heartbeat?.stop();
    await this.wire.close().catch(() => {});
  }

  private async readAll(take: (envelope: Envelope) => void): Promise<Error> {
    try {
      for (let envelope; (envelope = await this.wire.receive());) {
        this.heartbeat?.heard();
        if (envelope.type === 'session.ping') this.notify(createPong(envelope));
        else take(envelope);
      }
      return new TransportError('connection-closed', 'The runtime closed the connection.');
    } catch (cause) {
      // An envelope that cannot be read would be a gap, and would come again after a resume.
      if (cause instanceof ArcpError) return cause;
      return asTransportError(cause, 'connection-closed', 'The connection broke');
    }
  }

  private startHeartbeat(onLost: (error: Error) => void): void {
    const seconds = Number(this.welcome.heartbeat_interval_sec);
    if (!this.features.includes('heartbeat') || !(seconds > 0)) return;
    this.heartbeat = new Heartbeat(
      seconds * 1000,
      (ping) => this.notify(ping),
      () => onLost(new ArcpError('HEARTBEAT_LOST', 'The runtime was silent for two intervals.')),
    );
  }
}

function openTransport(
  endpoint: ArcpEndpoint,
  maxFrameSize: number,
): MaybePromise<Transport<unknown>> {
  if (typeof endpoint === 'function') return endpoint() as MaybePromise<Transport<unknown>>;
  if (typeof endpoint !== 'string' && 'send' in endpoint) return endpoint as Transport<unknown>;
  const socket = new WebSocket(endpoint, { maxPayload: maxFrameSize });
  return new WebSocketTransport(socket, { maxFrameSize }) as Transport<unknown>;
}

/** Resumes from within the hello, which is the form that the reference SDK reads. */
async function greet(
  wire: Transport<Envelope>,
  { token, clientInfo = { name: 'perch-mcp', version: '1' } }: ArcpClientOptions,
  resume: JsonObject | undefined,
): Promise<Envelope> {
  const payload = {
    client: clientInfo,
    auth: { scheme: 'bearer', token: typeof token === 'function' ? await token() : token },
    capabilities: { encodings: ['json'], features: FEATURES },
    ...(resume && { resume }),
  };
  // If this fails, the read below has the cause.
  wire.send(createEnvelope({ type: 'session.hello', payload })).catch(() => {});
  const reply = await wire.receive();
  if (reply?.type === 'session.welcome' && reply.session_id) return reply;
  if (reply?.type === 'session.error') throw errorFrom(reply.payload);
  const got = reply ? `answered with ${quote(reply.type)}` : 'closed the connection';
  throw new TransportError('connection-failed', `In place of a welcome, the runtime ${got}.`);
}
