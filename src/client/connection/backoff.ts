/** Exponential backoff with jitter. Times are in milliseconds. */
export interface BackoffOptions {
  /** The first wait; each later one is twice as long. Default 250. */
  initialDelay?: number;
  /** The longest wait. Default 30 s. */
  maxDelay?: number;
  /** The share of each wait that may be cut at random, from 0 to 1. Default 0.5. */
  jitter?: number;
  /** How many attempts are made before giving up. */
  maxAttempts?: number;
}

/** The wait before the next attempt, after `earlier` waits. */
export function backoffDelay(earlier: number, options: BackoffOptions): number {
  const { initialDelay = 250, maxDelay = 30_000, jitter = 0.5 } = options;
  return Math.min(initialDelay * 2 ** earlier, maxDelay) * (1 - jitter * Math.random());
}
