import { randomUUID } from 'node:crypto';
import { RedisStore } from 'perch-mcp/redis';
import { startApp } from '../support/app.js';
import { overHttp, type PeerOptions } from '../support/peer.js';
import { untilHealthy } from '../support/redis.js';
import { until } from '../support/until.js';
import { Bench, Jobs, TASKS } from './jobs.fixture.js';

export const SECRET = 's'.repeat(32);

export async function startJobs(options: any = {}, bench = new Bench()) {
  const app = await startApp({ options, providers: [Jobs, { provide: Bench, useValue: bench }] });
  if (options.store) await untilHealthy(options.store);
  return { ...app, bench };
}

/** Gives the options of one more replica each time, all in a namespace of their own. */
export function replicasOn(where: object, prefix = randomUUID()) {
  return (options = {}) => ({
    store: new RedisStore({ ...where, prefix }),
    secret: SECRET,
    ...options,
  });
}

export async function taskPeer(app, options: PeerOptions = {}) {
  const peer = await overHttp(app, { capabilities: TASKS, ...options });
  const ask = async (verb: string, taskId, params = {}) => {
    const { result, error } = await peer.start(`tasks/${verb}`, { taskId, ...params }).reply;
    return result ?? error;
  };
  const reach = async (taskId: string, ...statuses: string[]) => {
    let task;
    await until(async () => statuses.includes((task = await ask('get', taskId)).status));
    return task;
  };
  const ending = (taskId: string) => reach(taskId, 'completed', 'failed', 'cancelled');
  return Object.assign(peer, { ask, reach, ending });
}
