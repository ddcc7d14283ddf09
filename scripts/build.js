// Builds dist/esm and dist/cjs. Both ship: with either alone, jest fails in some Nest apps.
import { execFile } from 'node:child_process';
import { rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const compile = (project) => promisify(execFile)(process.execPath, [tsc, '-p', project]);

await rm('dist', { recursive: true, force: true });
try {
  await Promise.all([compile('tsconfig.json'), compile('tsconfig.cjs.json')]);
} catch (error) {
  console.error(error.stdout || error);
  process.exit(1);
}
await writeFile('dist/cjs/package.json', '{ "type": "commonjs" }\n');
