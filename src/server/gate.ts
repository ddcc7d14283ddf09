export interface Gate {
  readonly opened: Promise<void>;
  open(): undefined;
}

export function createGate(): Gate {
  let resolve: () => void;
  const opened = new Promise<void>((settle) => (resolve = settle));
  return { opened, open: () => void resolve() };
}

/** Waits until `work` has settled, however it does, or until `delay` milliseconds have passed. */
export async function waitAtMost(delay: number, work: Promise<unknown>): Promise<void> {
  const { opened, open } = createGate();
  const timer = setTimeout(open, delay);
  work.then(open, open);
  await opened;
  clearTimeout(timer);
}
