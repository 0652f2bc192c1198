const units: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

/** Node's timers fire at once when given much more than this. */
export const longestTimerMs = 24 * 86_400_000;

/** Reads "500 ms", "24h" or "1h 30m" as milliseconds. Undefined if it is no duration. */
export function parseDuration(text: string): number | undefined {
  const term = /\s*(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*/gy;
  const lower = text.toLowerCase();
  let totalMs = 0;
  let read = 0;

  for (const [whole, amount, unit = ''] of lower.matchAll(term)) {
    totalMs += Number(amount) * (units.find(([pattern]) => pattern.test(unit))?.[1] ?? Number.NaN);
    read += whole.length;
  }
  return read > 0 && read === lower.length && Number.isFinite(totalMs)
    ? Math.round(totalMs)
    : undefined;
}
