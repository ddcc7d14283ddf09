import type { BearerToken, McpClientConfig, McpMiddleware } from './client.options.js';
import { checkConfig } from './config.check.js';

type Named<Name> = Extract<McpClientConfig, { transport: Name }>;
type Remote = Named<'http' | 'websocket'>;

/** Builds a config step by step. Each step gives a new builder, so a base can be shared. */
export class McpClientBuilder<Config extends McpClientConfig = McpClientConfig> {
  constructor(private readonly config: Config) {}

  /** Starts from a server that runs as a child process. */
  static stdio(command: string, args: readonly string[] = []): McpClientBuilder<Named<'stdio'>> {
    return new McpClientBuilder({ transport: 'stdio', command, args: [...args] });
  }

  /** Starts from a server on HTTP. */
  static http(url: string | URL): McpClientBuilder<Named<'http'>> {
    return new McpClientBuilder({ transport: 'http', url: String(url) });
  }

  /** Starts from a server on a WebSocket. */
  static websocket(url: string | URL): McpClientBuilder<Named<'websocket'>> {
    return new McpClientBuilder({ transport: 'websocket', url: String(url) });
  }

  /** Sets any options. */
  with(options: Partial<Config>): McpClientBuilder<Config> {
    return new McpClientBuilder({ ...this.config, ...options });
  }

  /** Adds a header. */
  header<C extends Remote>(this: McpClientBuilder<C>, name: string, value: string): typeof this {
    return this.with({ headers: { ...this.config.headers, [name]: value } } as Partial<C>);
  }

  /** Sets the bearer token. */
  token<C extends Remote>(this: McpClientBuilder<C>, token: BearerToken): typeof this {
    return this.with({ token } as Partial<C>);
  }

  /** Adds a variable to the child's environment. */
  env<C extends Named<'stdio'>>(
    this: McpClientBuilder<C>,
    name: string,
    value: string,
  ): typeof this {
    return this.with({ env: { ...this.config.env, [name]: value } } as Partial<C>);
  }

  /** Sets how long a request may be silent, and how far progress may extend it. */
  timeout(timeout: number, maxTimeout = this.config.maxTimeout): McpClientBuilder<Config> {
    return this.with({ timeout, maxTimeout } as Partial<Config>);
  }

  /** Adds middleware inside what is there. */
  use(...added: McpMiddleware[]): McpClientBuilder<Config> {
    const { middleware = [] } = this.config as McpClientConfig;
    return new McpClientBuilder({ ...this.config, middleware: [...middleware, ...added] });
  }

  /** The plain config. Throws a `TypeError` that lists its faults. */
  build(): Config {
    checkConfig(this.config);
    return { ...this.config };
  }
}
