import type { Type } from '@nestjs/common';
import type { GatewayOptions } from './gateways/gateway.options.js';
import type { McpInterceptor } from './server/mcp.interceptor.js';
import type { ServerOptions } from './server/server.options.js';
import type { McpTelemetryOptions } from './telemetry/telemetry.options.js';

export const MCP_OPTIONS = 'perch-mcp:options';

/** The options of `McpModule.forRoot`. Only `name` and `version` are required. */
export interface McpModuleOptions extends ServerOptions, GatewayOptions {
  /** The modules whose entries this server offers. By default, all that no other server includes. */
  include?: readonly Type[];
  /** Envelope interceptors, outermost first. A class is taken from the application, or built. */
  interceptors?: readonly (McpInterceptor | Type<McpInterceptor>)[];
  /** Global Nest interceptors that must not run around MCP calls, such as one that wraps replies. */
  excludeInterceptors?: readonly Type[];
  /** Spans and metrics, which are on whenever an OpenTelemetry SDK is registered. */
  telemetry?: boolean | McpTelemetryOptions;
}
