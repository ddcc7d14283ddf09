import type { INestApplicationContext } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { McpClientOptions } from '../client/client.options.js';
import type { McpCaller } from '../client/in-process.js';
import { McpClient } from '../client/mcp-client.js';
import { quote } from '../protocol/json.js';
import type { ElicitParams, ElicitResult } from '../protocol/mcp.types.js';
import { findServer } from '../server.locator.js';
import { MemoryTransport } from '../transport/memory.transport.js';

/** Any client option, who the caller is, and what they answer. */
export interface TestClientOptions extends McpClientOptions, McpCaller {
  /** The answers to elicitations, in order. A call that asks for one more is rejected. */
  answers?: readonly ElicitResult[];
  /** Which server, if the module has several. */
  server?: string;
}

/** A client joined in memory to a Nest module. */
export interface McpTestClient extends McpClient {
  readonly module: INestApplicationContext;
  /** What the server has asked the user so far. */
  readonly elicitations: readonly ElicitParams[];
}

interface ModuleBuilder {
  compile(): Promise<INestApplicationContext>;
}

/**
 * Connects a client to what `Test.createTestingModule` gives, and closing the client then closes
 * the module. A module that is compiled already, or an application, stays open.
 */
export async function createTestClient(
  source: ModuleBuilder | INestApplicationContext,
  options: TestClientOptions = {},
): Promise<McpTestClient> {
  if (options.answers && options.onElicit) {
    throw new TypeError('"answers" and "onElicit" exclude each other. Give one of them.');
  }
  const module = 'compile' in source ? await source.compile() : source;
  const release = async (): Promise<void> => (module === source ? undefined : module.close());
  let client: TestClient | undefined;
  try {
    await module.init();
    client = new TestClient(module, options, release);
    return await client.connect();
  } catch (error) {
    await (client ? client.close() : release());
    throw error;
  }
}

/** Plays the user. */
class Script {
  readonly asked: ElicitParams[] = [];
  /** Set when a question found no answer. A handshake server would hide that in its own error. */
  private overrun: Error | undefined;

  constructor(private readonly options: TestClientOptions) {}

  clientOptions(): McpClientOptions {
    const { answers, onElicit, capabilities, middleware = [] } = this.options;
    if (!answers && !onElicit) return {};
    return {
      capabilities: { elicitation: { form: {}, url: {} }, ...capabilities },
      middleware: [...middleware, (request, next) => next(request).finally(() => this.check())],
      onElicit: (params, context) => {
        this.asked.push(params);
        return onElicit ? onElicit(params, context) : this.answer(params);
      },
    };
  }

  private answer({ message }: ElicitParams): ElicitResult {
    const answer = this.options.answers?.[this.asked.length - 1];
    if (answer) return answer;
    this.overrun = new Error(`The server asked ${quote(message)}, and "answers" has none left.`);
    throw this.overrun;
  }

  private check(): void {
    const { overrun } = this;
    this.overrun = undefined;
    if (overrun) throw overrun;
  }
}

class TestClient extends McpClient implements McpTestClient {
  readonly elicitations: readonly ElicitParams[];
  private released: Promise<void> | undefined;

  constructor(
    readonly module: INestApplicationContext,
    { server: name, auth, headers, user, answers, ...options }: TestClientOptions,
    private readonly release: () => Promise<void>,
  ) {
    const server = findServer(module.get(ModulesContainer), name);
    const script = new Script({ ...options, answers });
    super({
      reconnect: false,
      ...options,
      ...script.clientOptions(),
      // JSON text, not raw objects: a test should see what a real client would.
      transport: () => {
        const [near, far] = MemoryTransport.pair();
        server.accept(far, { auth, headers, user });
        return near;
      },
    });
    this.elicitations = script.asked;
  }

  override async close(): Promise<void> {
    await super.close();
    await (this.released ??= this.release());
  }
}
