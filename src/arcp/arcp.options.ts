import type { Type } from '@nestjs/common';
import type { GatewayOptions } from '../gateways/gateway.options.js';
import type { MaybePromise } from '../protocol/maybe-promise.js';
import type { ArcpLimits } from './runtime/arcp.limits.js';

export const ARCP_OPTIONS = 'perch-mcp:arcp-options';

/** Who a session acts for. Guards and tools get it as `request.user`, with all its other fields. */
export interface ArcpPrincipal {
  /** Jobs and sessions belong to this id, and no other sees them. */
  readonly id: string | number;
  /** What `@Scopes()` on agents and tools is held against. */
  readonly scopes?: readonly string[];
  /** When its connection is to end, in milliseconds since the epoch. */
  readonly expiresAt?: number;
}

/** The options of `ArcpModule.forRoot`. */
export interface ArcpModuleOptions<Principal extends ArcpPrincipal = ArcpPrincipal> extends Pick<
  GatewayOptions,
  'allowedOrigins'
> {
  name: string;
  version: string;
  /** Gives the principal of a bearer token, or nothing to refuse it. Runs on each hello and resume. */
  authenticate(token: string): MaybePromise<Principal | null | undefined | false>;
  /** The WebSocket endpoint, under the application's global prefix. Default `/arcp`. */
  path?: string;
  /** Whether the WebSocket endpoint is served. Default true. */
  enabled?: boolean;
  /** The MCP server whose tools agents call, by name, where the application has several. */
  server?: string;
  /** Global Nest interceptors that must not run around agents. */
  excludeInterceptors?: readonly Type[];
  /** Spans, which are on whenever an OpenTelemetry SDK is registered. */
  telemetry?: boolean;
  limits?: Partial<ArcpLimits>;
}
