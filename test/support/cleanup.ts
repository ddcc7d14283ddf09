const ofFile: (() => unknown)[] = [];
let ofTest: (() => unknown)[] | undefined;

/** Runs when the test ends, or when the file does if no test is running. Last in, first out. */
export function onCleanup(cleanup: () => unknown) {
  (ofTest ?? ofFile).unshift(cleanup);
}

beforeEach(() => {
  ofTest = [];
});

afterEach(async () => {
  const due = ofTest ?? [];
  ofTest = undefined;
  for (const cleanup of due) await cleanup();
});

afterAll(async () => {
  for (const cleanup of ofFile) await cleanup();
});
