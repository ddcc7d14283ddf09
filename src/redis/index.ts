export type { RedisStoreOptions } from './redis.options.js';
export { type RedisHealth, RedisStore } from './redis.store.js';
