// Results as Markdown tables.
import { readFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { median, ratio } from './race.js';
import { pinned } from './server.process.js';

const PACKAGES = [
  '@nestjs/core',
  'tmcp',
  '@rekog/mcp-nest',
  '@modelcontextprotocol/server',
  'fastmcp',
];

export const whole = (number) => Math.round(number).toLocaleString('en');
const rough = (number) => (number >= 100 ? whole(number) : number.toPrecision(3));

function table(heading, rows) {
  const lines = [heading, heading.map(() => '---'), ...rows];
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export function describeMachine({ rounds, duration }) {
  const version = (name) => {
    const manifest = new URL(`node_modules/${name}/package.json`, import.meta.url);
    return `${name} ${JSON.parse(readFileSync(manifest)).version}`;
  };
  return [
    `${cpus().length} cores of ${cpus()[0].model.trim()}, ${whole(totalmem() / 2 ** 30)} GiB,`,
    `${process.platform}, Node ${process.versions.node}; ${pinned ? 'pinned' : 'not pinned'} to cores.`,
    `${PACKAGES.map(version).join(', ')}.`,
    `${rounds} rounds of ${duration} ms.`,
  ].join(' ');
}

export function describeRates(results) {
  const rows = results.map(({ name, rates, p99, cpu }) => [
    name,
    whole(median(rates)),
    `${whole(Math.min(...rates))}–${whole(Math.max(...rates))}`,
    rough(p99),
    rough(cpu),
  ]);
  return table(['', 'Per second', 'Range', 'p99, ms', 'CPU, µs'], rows);
}

export const describeFigures = (figures) => table(['', 'Measured'], figures);

/** A target for a slower contender is shown as a bound on its time. */
export function judgeRates(results, targets) {
  return targets.flatMap(([name, baseline, least]) => {
    const reached = ratio(results, name, baseline);
    if (!reached) return [];
    const [measured, bound] =
      least < 0.1
        ? [`${rough(1 / reached)}× the time`, `≤ ${whole(1 / least)}×`]
        : [`${rough(reached)}×`, `≥ ${least}×`];
    return [[`${name} against ${baseline}`, measured, bound, reached >= least]];
  });
}

export function describeVerdicts(verdicts) {
  const rows = verdicts.map((cells) => [...cells.slice(0, -1), cells.at(-1) ? 'met' : 'MISSED']);
  return table(['Suite', '', 'Measured', 'Target', ''], rows);
}
