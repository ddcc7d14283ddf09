import { createDriver } from './load/driver.js';
import { startServer } from './server.process.js';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/**
 * Runs contenders against each other. All are started and warmed up; then each round gives every
 * one a turn, in alternating order, so that a slow spell of the machine falls on all alike.
 */
export async function race(contenders, { rounds, duration, warmUp, progress }) {
  const runners = [];
  try {
    for (const contender of contenders) {
      progress(`warming up ${contender.name}`);
      const runner = { contender, server: await startServer(contender.spec), samples: [] };
      runners.push(runner);
      runner.drive = await createDriver(runner.server, contender);
      runner.calls = (await runner.drive(warmUp / 2)).count;
    }
    for (const runner of runners) {
      progress(`warming up ${runner.contender.name} again`);
      runner.calls += (await runner.drive(warmUp / 2)).count;
    }
    for (let round = 1; round <= rounds; round++) {
      for (const runner of round % 2 ? runners : runners.toReversed()) {
        progress(`round ${round} of ${rounds}: ${runner.contender.name}`);
        runner.samples.push(await sample(runner, duration));
      }
    }
    for (const runner of runners) await assertCounts(runner);
    return runners.map(summarize);
  } finally {
    await Promise.all(runners.map(({ server }) => server.stop()));
  }
}

async function sample(runner, duration) {
  // V8 shrinks the heap of a process that idles, so each turn starts with some that is not timed.
  runner.calls += (await runner.drive(duration / 4)).count;
  const before = await runner.server.probe('cpu');
  const { count, elapsed, p99 } = await runner.drive(duration);
  const cpu = ((await runner.server.probe('cpu')) - before) / count;
  runner.calls += count;
  return { rate: (count / elapsed) * 1000, p99, cpu };
}

/** A guard, an interceptor or tracing that was switched on must have run for every call. */
async function assertCounts({ contender: { name, counted = [] }, server, calls }) {
  for (const what of counted) {
    const seen = (await server.probe('counts'))[what];
    if (seen !== calls) throw new Error(`${name} had ${calls} calls, but ${seen} ${what}.`);
  }
}

function summarize({ contender: { name, spec }, samples }) {
  const [rates, p99s, cpus] = ['rate', 'p99', 'cpu'].map((key) => samples.map((each) => each[key]));
  return { name, server: spec.server, rates, p99: median(p99s), cpu: median(cpus) };
}

/** The median of each round's ratio, which is steadier than the ratio of two medians. */
export function ratio(results, name, baseline) {
  const [own, other] = [name, baseline].map((wanted) => results.find((r) => r.name === wanted));
  return own && other && median(own.rates.map((rate, round) => rate / other.rates[round]));
}
