// What each operation costs Redis, by its own counters. The table in docs/deployment.md is this.
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { startReplica } from '../support/fleet.js';
import { RedisServer } from '../support/redis-server.js';
import { Workload } from './workload.js';

const [BATCHES, AT_ONCE] = [10, 20];
const COUNTERS = [
  'total_commands_processed',
  'total_net_input_bytes',
  'total_net_output_bytes',
  'used_cpu_user',
];

const redis = await RedisServer.launch(['--appendonly', 'no']);
const program = new URL('replica.program.js', import.meta.url);
const load = new Workload((await startReplica(program, { REDIS_URL: redis.url })).url, Math.random);
const admin = new Redis(redis.url);

async function countDuring(work: () => Promise<unknown>) {
  const read = async () => {
    const info = await admin.info('stats', 'cpu');
    const [commands, input, output, user, system] = [...COUNTERS, 'used_cpu_sys'].map((name) =>
      Number(new RegExp(`${name}:(.+)`).exec(info)![1]),
    );
    return {
      own: [1, 34, info.length, 0],
      counts: [commands, input, output, (user + system) * 1e6],
      at: Date.now(),
    };
  };
  const before = await read();
  await work();
  const { counts, at } = await read();
  const spent = counts.map((count, index) => count - before.counts[index] - before.own[index]);
  return { spent, seconds: (at - before.at) / 1000 };
}

const inSession = (method, params) =>
  load.send({ 'mcp-session-id': load.sessions[0] }, { method, params });
const tool = (name, steps) => ({
  name,
  arguments: { ticket: 'ticket', steps },
  _meta: { progressToken: 1 },
});
let taskId;
const OPERATIONS = {
  'Stateless call': () => load.stateless('tools/call', tool('call', 0)),
  Handshake: () => load.openSession(),
  'Call in a session': () => inSession('tools/call', tool('call', 0)),
  'The same, with 1 progress event': () => inSession('tools/call', tool('call', 1)),
  'The same, with 11': () => inSession('tools/call', tool('call', 11)),
  'Change to a session, with its signal': () =>
    inSession('resources/unsubscribe', { uri: 'orders://1' }),
  'Task, from creation to result': async () => {
    ({ taskId } = (await load.stateless('tools/call', tool('task', 0))).reply.result);
  },
  '`tasks/get`': () => load.stateless('tasks/get', { taskId }),
};

const print = (name, values: number[]) =>
  console.log(`| ${name} | ${values.map((value) => Math.max(0, value).toFixed(1)).join(' | ')} |`);
for (const operate of Object.values(OPERATIONS)) await operate();
await sleep(1000);
const idle = await countDuring(() => sleep(10_000));
const idleRate = idle.spent.map((count) => count / idle.seconds);
console.log('| Operation | Commands | Bytes in | Bytes out | CPU, µs |');
print('An idle replica, each second', idleRate);
for (const [name, operate] of Object.entries(OPERATIONS)) {
  const { spent, seconds } = await countDuring(async () => {
    for (let batch = 0; batch < BATCHES; batch++)
      await Promise.all(Array.from({ length: AT_ONCE }, operate));
    await sleep(1000);
  });
  print(
    name,
    spent.map((count, index) => (count - idleRate[index] * seconds) / (BATCHES * AT_ONCE)),
  );
}
for (const kind of ['session', 'log', 'events', 'task']) {
  const keys = await admin.keys(`perch:v1:chaos:${kind}:*`);
  const sizes = await Promise.all(keys.map((key) => admin.memory('USAGE', key)));
  console.log(
    `A ${kind} key takes ${Math.min(...(sizes as number[]))} to ${Math.max(...(sizes as number[]))} bytes.`,
  );
}
process.exit(0);
