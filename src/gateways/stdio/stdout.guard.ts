import { fstatSync } from 'node:fs';
import { Writable } from 'node:stream';
// Not the global, which a test runner may have faked.
import { setImmediate } from 'node:timers';

type Write = (...args: unknown[]) => boolean;

interface Hold {
  readonly write: Write;
  readonly writes: unknown[][];
}

// On the process, since both builds of this package may be loaded.
const HOLD = Symbol.for('perch-mcp:stdout-hold');
const CLAIMED = Symbol.for('perch-mcp:stdout-claimed');
const state = process as { [HOLD]?: Hold | null; [CLAIMED]?: boolean };

/** More than a banner's worth of output means that this is no stdio server starting up. */
const MAX_HELD_WRITES = 1000;

/**
 * Holds back what is written to stdout while the program's modules load, since `serveStdio` only
 * runs after them. If it has not been called by the next turn, everything goes out as written.
 * Nothing is held in a terminal or a container, where stdin is a device and no host is attached.
 */
export function holdEarlyOutput(): void {
  if (state[HOLD] !== undefined || state[CLAIMED] || !mayBeHosted()) return;
  const { stdout } = process;
  const hold: Hold = (state[HOLD] = { write: stdout.write as Write, writes: [] });
  const wasOwn = Object.hasOwn(stdout, 'write');
  const holding: Write = (...args) => {
    if (state[HOLD] !== hold) return hold.write.apply(stdout, args);
    if (hold.writes.push(args) >= MAX_HELD_WRITES) release();
    return true;
  };
  const release = (): void => {
    process.off('exit', release);
    if (state[HOLD] !== hold) return;
    state[HOLD] = null;
    if (stdout.write === holding) {
      if (wasOwn) stdout.write = hold.write;
      else Reflect.deleteProperty(stdout, 'write');
    }
    for (const args of hold.writes) hold.write.apply(stdout, args);
  };
  stdout.write = holding;
  process.once('exit', release);
  setImmediate(release);
}

/** Sends all that the program writes to stdout to stderr, and gives the one stream that still reaches it. */
export function claimStdout(): Writable {
  if (state[CLAIMED]) throw new Error('stdio is being served already. Call serveStdio() once.');
  const { stdout, stderr } = process;
  const { write = stdout.write as Write, writes = [] } = state[HOLD] ?? {};
  state[HOLD] = null;
  state[CLAIMED] = true;
  const divert: Write = (...args) => {
    (stderr.write as Write)(...args);
    // Whoever got false would wait for a `drain` on stdout.
    return true;
  };
  stdout.write = divert;
  for (const args of writes) divert(...args);
  // A host that has gone leaves stderr broken too, and logging that must not end the process.
  stderr.on('error', () => {});

  const frames = new Writable({
    decodeStrings: false,
    write: (chunk, encoding, done) => void write.call(stdout, chunk, encoding, done),
  });
  stdout.on('error', (error: Error) => frames.destroy(error));
  return frames;
}

function mayBeHosted(): boolean {
  try {
    return !process.stdout.isTTY && !fstatSync(0).isCharacterDevice();
  } catch {
    return false;
  }
}
