import type { Cluster, Redis } from 'ioredis';

/** Give either `url` or `client`. */
export interface RedisStoreOptions {
  /** As in `redis://:password@host:6379/0`, or `rediss://` for TLS. */
  url?: string;
  /** A client of your own, as for Sentinel or Cluster. Perch duplicates it, and never closes it. */
  client?: Redis | Cluster;
  /** What every key and channel starts with. Default `perch`. */
  prefix?: string;
  /** How long a command may take before its request is refused, in milliseconds. Default 2,000. */
  timeout?: number;
  /** How long a worker may be silent before its tasks count as crashed, in milliseconds. Default 15,000. */
  taskLease?: number;
}

export function assertRedisOptions(options: RedisStoreOptions): void {
  const { url, client, prefix, timeout, taskLease } = options;
  if (!url === !client) {
    throw new Error('RedisStore needs either "url", as in redis://localhost:6379, or "client".');
  }
  // The text is left out of the message, since it may hold a password.
  if (url && !(/^rediss?:\/\//.test(url) && URL.canParse(url))) {
    throw new Error('The "url" of RedisStore must be a redis:// or rediss:// URL.');
  }
  if (client && typeof client.duplicate !== 'function') {
    throw new Error('The "client" of RedisStore must be a Redis or a Cluster of ioredis.');
  }
  if (prefix !== undefined && !/^[\w.:-]+$/.test(prefix)) {
    throw new Error('The "prefix" of RedisStore may have only letters, digits and any of _ . : -');
  }
  for (const [name, time] of Object.entries({ timeout, taskLease })) {
    if (time === undefined || (Number.isInteger(time) && time > 0 && time < 2 ** 31)) continue;
    throw new Error(`The "${name}" of RedisStore must be a whole number of milliseconds above 0.`);
  }
}
