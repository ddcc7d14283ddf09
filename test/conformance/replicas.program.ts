// Serves the fixture from two processes on one Redis, behind a round-robin balancer.
import { startBalancer, startReplica } from '../support/fleet.js';
import { RedisServer } from '../support/redis-server.js';

process.on('SIGTERM', () => process.exit());
const redis = await RedisServer.launch();
const program = new URL('server.program.js', import.meta.url);
const replicas = await Promise.all(
  [1, 2].map(() => startReplica(program, { REDIS_URL: redis.url })),
);
console.log(await startBalancer(replicas));
