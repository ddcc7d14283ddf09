// A temporary folder outside the checkout, and the commands that run in it.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const WORKSPACE = mkdtempSync(join(tmpdir(), 'perch-'));
process.on('exit', () => rmSync(WORKSPACE, { recursive: true, force: true }));

// What `npm run` sets would point a nested npm back at the checkout.
const env = { ...process.env, npm_config_local_prefix: undefined };

/** Gives the command's stdout, or throws with all that it printed. */
export async function run(cwd, command, ...args) {
  const options = { cwd, env, timeout: 10 * 60_000, maxBuffer: 2 ** 26 };
  try {
    return (await promisify(execFile)(command, args, options)).stdout;
  } catch ({ message, stdout }) {
    throw new Error(`In ${cwd}: ${message}${stdout}`);
  }
}

export const npm = (cwd, ...args) =>
  run(cwd, 'npm', ...args, '--no-audit', '--no-fund', '--prefer-offline');

/** Copies what a clone would hold, with the changes that are not committed yet. */
export async function copyCheckout() {
  const copy = join(WORKSPACE, 'perch');
  const files = await run(ROOT, 'git', 'ls-files', '-coz', '--exclude-standard');
  for (const file of files.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(copy, file));
  }
  return copy;
}
