// Has the official Inspector's CLI call a tool of the built sample, and judge its schemas.
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { startSample } from './sample.process.js';

const bin = (name) =>
  fileURLToPath(new URL(`../conformance/node_modules/.bin/${name}`, import.meta.url));

const sample = startSample();
try {
  const { url } = await sample.directions;
  const inspect = (...args) =>
    execFileSync(bin('node'), [bin('mcp-inspector'), '--cli', url.href, '--method', ...args], {
      timeout: 120_000,
    });
  inspect('tools/list', '--strict');
  const result = JSON.parse(inspect('tools/call', '--tool-name', 'getOrder', '--tool-arg', 'id=3'));
  deepStrictEqual(result.structuredContent.customer, 'grace@example.com');
  console.log('The Inspector listed the tools and called getOrder.');
} finally {
  await sample.stop();
}
