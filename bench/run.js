// Usage: node bench/run.js [suite…] [--rounds 9] [--duration 1000] [--only Perch] [--out folder]
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { drawChart } from './chart.js';
import { race } from './race.js';
import * as report from './report.js';
import { CAPACITY_SUITES } from './suites/capacity.js';
import { SPEED_SUITES } from './suites/speed.js';

const SUITES = { ...SPEED_SUITES, ...CAPACITY_SUITES };

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      rounds: { type: 'string', default: '9' },
      duration: { type: 'string', default: '1000' },
      only: { type: 'string', default: '' },
      out: { type: 'string', default: fileURLToPath(new URL('results', import.meta.url)) },
    },
  });
  const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
  if (unknown) throw new Error(`No suite is called "${unknown}". Use: ${Object.keys(SUITES)}.`);
  const [rounds, duration] = ['rounds', 'duration'].map((option) => {
    if (/^[1-9]\d*$/.test(values[option])) return Number(values[option]);
    throw new Error(`--${option} must be a whole number above 0.`);
  });
  const names = positionals.length > 0 ? positionals : Object.keys(SUITES);
  return { names, rounds, duration, warmUp: 4 * duration, only: values.only, out: values.out };
}

/** One line that is rewritten in a terminal. Elsewhere, a line every five seconds. */
function progressOf(label) {
  let shownAt = -Infinity;
  return (step) => {
    if (process.stderr.isTTY) return void process.stderr.write(`\r\x1b[K${label}: ${step}\r`);
    if (performance.now() - shownAt < 5000) return;
    shownAt = performance.now();
    console.error(`${label}: ${step}`);
  };
}

async function runSuite({ contenders, targets, heats, run }, settings) {
  if (run) {
    const { figures, verdicts } = await run(settings);
    return { table: report.describeFigures(figures), verdicts };
  }
  const chosen = contenders.filter(({ name }) => new RegExp(settings.only).test(name));
  const results = await race(chosen, settings, heats);
  const verdicts = report.judgeRates(results, targets);
  return { table: report.describeRates(results), verdicts, results };
}

const settings = readArguments();
const [sections, verdicts, panels] = [[], [], []];
const print = (section) => {
  sections.push(section);
  console.log(`${process.stdout.isTTY ? '\x1b[K' : ''}${section}\n`);
};

print(report.describeMachine(settings));
for (const [index, name] of settings.names.entries()) {
  const { title, charted } = SUITES[name];
  const progress = progressOf(`[${index + 1}/${settings.names.length}] ${name}`);
  const outcome = await runSuite(SUITES[name], { ...settings, progress });
  print(`### ${title}\n\n${outcome.table}`);
  verdicts.push(...outcome.verdicts.map((cells) => [name, ...cells]));
  if (charted) panels.push({ title, results: outcome.results });
}
print(`### Targets\n\n${report.describeVerdicts(verdicts)}`);

mkdirSync(settings.out, { recursive: true });
writeFileSync(join(settings.out, 'results.md'), `${sections.join('\n\n')}\n`);
if (panels.length > 0) writeFileSync(join(settings.out, 'chart.svg'), drawChart(panels));
console.error(`The results are in ${settings.out}.`);
