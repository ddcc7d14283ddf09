import { spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../support/redis-server.js';

/** Runs the configuration in docs/deployment.md, with only its ports changed. */
export async function startNginx(replicas: readonly { url: string }[]) {
  const page = readFileSync(new URL('../../../docs/deployment.md', import.meta.url), 'utf8');
  const address = `127.0.0.1:${await freePort()}`;
  const site = /```nginx\n([^`]+)/
    .exec(page)![1]
    .replace('127.0.0.1:8080', address)
    .replace(/127\.0\.0\.1:300(\d)\b/g, (_, n) => new URL(replicas[n - 1].url).host);
  const dir = mkdtempSync(join(tmpdir(), 'perch-nginx-'));
  const temp = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${use};`,
  );
  const main = 'daemon off; master_process off; pid pid; error_log stderr crit; events {}';
  writeFileSync(join(dir, 'conf'), `${main} http { access_log off; ${temp.join(' ')} ${site} }`);
  const nginx = spawn('nginx', ['-p', dir, '-c', 'conf', '-e', 'stderr'], { stdio: 'inherit' });
  process.once('exit', () => {
    nginx.kill('SIGKILL');
    rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  });
  const url = `http://${address}/mcp`;
  while (!(await fetch(url).catch(() => undefined))) {
    if (nginx.exitCode !== null) throw new Error('nginx did not start.');
    await sleep(50);
  }
  return url;
}
