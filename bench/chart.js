import { median } from './race.js';
import { whole } from './report.js';

const [WIDTH, LABELS, VALUES, ROW] = [820, 290, 70, 22];
const COLOURS = { perch: '#1f7a5c', floor: '#c3c8ce', peer: '#6f88ad' };

/** An SVG with a panel for each suite: a bar for each median, and a line for its range. */
export function drawChart(panels) {
  const shapes = [];
  let y = 0;
  for (const { title, results } of panels) {
    y += 1.5 * ROW;
    shapes.push(`<text x="12" y="${y}" font-weight="bold">${title}: per second</text>`);
    const top = Math.max(...results.flatMap(({ rates }) => rates));
    const x = (rate) => Math.round(LABELS + (rate / top) * (WIDTH - LABELS - VALUES));
    for (const result of results.toSorted((a, b) => median(b.rates) - median(a.rates))) {
      shapes.push(...drawBar(result, x, (y += ROW)));
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + ROW}" width="${WIDTH}"`,
    ' font-family="sans-serif" font-size="13" fill="#1d2329">',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...shapes,
    '</svg>\n',
  ].join('\n');
}

function drawBar({ name, server, rates }, x, y) {
  const [low, middle, high] = [Math.min(...rates), median(rates), Math.max(...rates)];
  const fill = COLOURS[server] ?? COLOURS.peer;
  return [
    `<text x="${LABELS - 8}" y="${y}" text-anchor="end">${name}</text>`,
    `<rect x="${LABELS}" y="${y - 12}" width="${Math.max(x(middle) - LABELS, 1)}" height="15" fill="${fill}"/>`,
    `<path d="M${x(low)} ${y - 4.5}H${x(high)}" stroke="#1d2329"/>`,
    `<text x="${x(high) + 6}" y="${y}">${whole(middle)}</text>`,
  ];
}
