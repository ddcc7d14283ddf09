import { holdEarlyOutput } from '../gateways/stdio/stdout.guard.js';

holdEarlyOutput();

export { Args, Ctx } from '../decorators/parameter.decorators.js';
export { Agent, type AgentOptions } from './agent.decorator.js';
export { ArcpContext } from './arcp-context.js';
export { ArcpModule, type ArcpModuleAsyncOptions } from './arcp.module.js';
export type { ArcpModuleOptions, ArcpPrincipal } from './arcp.options.js';
export { type ArcpConnection, ArcpRuntime } from './arcp.runtime.js';
export type { ArcpLimits } from './runtime/arcp.limits.js';
export { serveArcpStdio } from './serve.js';

export { ArcpClient } from './client/arcp-client.js';
export type { ArcpJob } from './client/arcp-job.js';
export type { ArcpClientOptions, ArcpEndpoint } from './client/client.options.js';

export { ArcpError, type ArcpErrorCode } from './wire/arcp.error.js';
export type * from './wire/arcp.types.js';
