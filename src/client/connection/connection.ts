import { Subject } from 'rxjs';
import { ErrorCode } from '../../protocol/error-code.js';
import { TransportError } from '../../protocol/errors.js';
import type { JsonRpcNotification } from '../../protocol/jsonrpc.js';
import type { ClientTelemetry } from '../../telemetry/client.telemetry.js';
import type { RequestOptions } from '../client.options.js';
import type { ClientSettings } from '../client.settings.js';
import type { InputResponder } from '../input.responder.js';
import type { Connector } from './channel.js';
import { hasCode, isDenied } from './failures.js';
import type { PeerHost } from './peer.js';
import { Reconnector } from './reconnector.js';
import type { Introduction, Session } from './session.js';
import { SessionOpener } from './session.opener.js';
import { within } from './waiting.js';

/** A client's tie to its server, which outlasts any one session. */
export class Connection {
  readonly notifications = new Subject<JsonRpcNotification>();
  readonly introduction: Introduction;
  readonly link: Reconnector<Session>;

  private readonly opener: SessionOpener;
  private readonly reconnects: boolean;

  constructor(
    connector: Connector,
    responder: InputResponder,
    private readonly settings: ClientSettings,
    sessionId: string | undefined,
    telemetry: ClientTelemetry | undefined,
  ) {
    const host: PeerHost = {
      answer: (method, params, signal) => responder.answer(method, params, signal),
      notified: (notification) => this.notifications.next(notification),
      lost: (peer, error) => peer === this.current?.peer && this.link.lost(error),
      warn: (message) => settings.logger.warn(message),
      telemetry,
    };
    const backoff = !connector.singleUse && settings.reconnect;
    this.reconnects = backoff !== false;
    this.introduction = {
      clientInfo: settings.clientInfo,
      capabilities: responder.capabilities,
      tasks: settings.tasks !== false,
    };
    this.opener = new SessionOpener(connector, host, this.introduction, settings, sessionId);
    this.link = new Reconnector({
      open: (signal) => this.opener.open(signal),
      backoff,
      isPermanent: (error) =>
        isDenied(error) || hasCode(error, ErrorCode.UNSUPPORTED_PROTOCOL_VERSION),
    });
  }

  /** The session, while it is up. */
  get current(): Session | undefined {
    return this.link.current;
  }

  /** The latest session, up or not. */
  get latest(): Session | undefined {
    return this.opener.session;
  }

  /** Aborts on `close`. */
  get signal(): AbortSignal {
    return this.link.signal;
  }

  /** A session for an operation. With none up it makes one attempt, and does not wait for more. */
  async ready({ signal, timeout }: RequestOptions = {}): Promise<Session> {
    if (this.current) return this.current;
    this.signal.throwIfAborted();
    const cause = this.latest?.peer.failure;
    if (cause && !this.reconnects) {
      const message = `The connection is lost, and the client does not reconnect. ${cause.message}`;
      throw new TransportError('connection-failed', message, { cause });
    }
    const limit = { after: timeout ?? this.settings.timeout, what: 'a connection' };
    return within({ signals: [signal], timeout: limit }, () => this.link.connect());
  }

  async close(options?: { keepSession?: boolean }): Promise<void> {
    const stopped = this.link.close();
    this.notifications.complete();
    await this.opener.close(this.signal.reason as Error, options);
    await stopped;
  }
}
