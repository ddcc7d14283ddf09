import { setTimeout as delay } from 'node:timers/promises';

/** Polls for a state that has no event. The test's timeout ends it. */
export async function until(holds: () => unknown) {
  const deadline = Date.now() + 25_000;
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`This never came true: ${holds}`);
    await delay(20);
  }
}
