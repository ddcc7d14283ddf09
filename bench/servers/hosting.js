import { once } from 'node:events';
import { createServer } from 'node:http';
import { summarizeTurn } from '../load/latencies.js';

/** Listens on a free loopback port. */
export async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { port: server.address().port, server };
}

/** Calls `add` through a client in this process, one call at a time, for `duration` ms. */
export function roundTripProbe(callAdd) {
  return async (duration) => {
    const latencies = [];
    const started = performance.now();
    let now = started;
    while (now - started < duration) {
      const [a, before] = [latencies.length, now];
      const text = await callAdd({ a, b: 2 });
      if (text !== String(a + 2)) throw new Error(`${a} + 2 gave ${text}.`);
      latencies.push((now = performance.now()) - before);
    }
    return summarizeTurn(latencies, now - started);
  };
}
