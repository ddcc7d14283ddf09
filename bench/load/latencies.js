/** What one timed turn reports. */
export function summarizeTurn(latencies, elapsed) {
  const p99 = Float64Array.from(latencies).sort()[Math.floor(latencies.length * 0.99)];
  return { count: latencies.length, elapsed, p99 };
}
