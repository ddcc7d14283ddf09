import type { HttpOptions } from '../client.options.js';
import type { Channel, Connector, Receiver } from '../connection/channel.js';
import type { ConnectorContext } from '../connectors/connector.context.js';
import { HttpEndpoint } from './http.endpoint.js';
import { SseChannel } from './sse.channel.js';
import { StreamableChannel } from './streamable.channel.js';

export class HttpConnector implements Connector {
  private readonly endpoint: HttpEndpoint;

  constructor(options: HttpOptions, context: ConnectorContext) {
    this.endpoint = new HttpEndpoint(options, context);
  }

  async open(receiver: Receiver): Promise<Channel> {
    return new StreamableChannel(this.endpoint, receiver);
  }

  openFallback(receiver: Receiver, signal: AbortSignal): Promise<Channel> {
    return SseChannel.open(this.endpoint, receiver, signal);
  }

  close(): Promise<void> {
    return this.endpoint.close();
  }
}
