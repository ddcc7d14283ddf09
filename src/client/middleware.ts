import { Logger, type LoggerService } from '@nestjs/common';
import { quote } from '../protocol/json.js';
import { mirroredName } from '../protocol/mirrored-headers.js';
import type { McpMiddleware } from './client.options.js';
import { backoffDelay, type BackoffOptions } from './connection/backoff.js';
import { hasKind, isClientClosed, isTransient, messageOf } from './connection/failures.js';
import { pause } from './connection/waiting.js';

/** Logs one line for each operation: its name, outcome and time, and no arguments or results. */
export function loggerMiddleware(
  logger: Pick<LoggerService, 'log' | 'warn'> = new Logger('McpClient'),
): McpMiddleware {
  return async (request, next) => {
    const name = mirroredName(request.method, request.params);
    const label = name === undefined ? request.method : `${request.method} ${quote(name)}`;
    const start = performance.now();
    const time = (): string => `${Math.round(performance.now() - start)} ms`;
    try {
      const response = await next(request);
      if (response.isError) logger.warn(`${label} reported an error in ${time()}`);
      else logger.log(`${label} succeeded in ${time()}`);
      return response;
    } catch (error) {
      logger.warn(`${label} failed in ${time()}: ${quote(messageOf(error))}`);
      throw error;
    }
  };
}

/**
 * Repeats an operation after a passing failure, up to `maxAttempts` in all (default 3). One that
 * the server may have acted on is repeated only if it is idempotent.
 */
export function retryMiddleware(backoff: BackoffOptions = {}): McpMiddleware {
  const { maxAttempts = 3 } = backoff;
  return async (request, next) => {
    const { idempotent, signal } = request.options;
    for (let attempt = 1; ; attempt++) {
      try {
        return await next(request);
      } catch (error) {
        const safe = hasKind(error, 'connection-failed') || (idempotent && isTransient(error));
        if (!safe || isClientClosed(error) || attempt >= maxAttempts) throw error;
      }
      await pause(backoffDelay(attempt - 1, backoff), signal);
    }
  };
}
