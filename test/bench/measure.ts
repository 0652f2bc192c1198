// What the benchmarks share. Figures about other processes come from Linux's /proc.
import { readdirSync, readFileSync } from 'node:fs';
import { call } from '../../actors/host/control/client.ts';
import { Folder } from '../../config/folder.ts';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** In milliseconds. */
export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** The median of what `sample` gives. */
export async function medianOf(count, sample) {
  const samples = [];
  while (samples.length < count) samples.push(await sample());
  return median(samples);
}

/** Each sampler's results. They take turns, so that a slow spell of the machine falls on all. */
export async function runsInTurns(samplers, count = 5) {
  const samples = samplers.map(() => []);
  for (let turn = 0; turn < count; turn++) {
    for (const [index, sample] of samplers.entries()) samples[index].push(await sample());
  }
  return samples;
}

/** The same, as each sampler's median. */
export async function inTurns(count, samplers) {
  return (await runsInTurns(samplers, count)).map(median);
}

/** The time that all the threads of a process have spent on a core. */
export function cpuMsOf(pid) {
  const threads = readdirSync(`/proc/${pid}/task`);
  const nanoseconds = (id) => parseFloat(readFileSync(`/proc/${pid}/task/${id}/schedstat`, 'utf8'));
  return threads.reduce((sum, id) => sum + nanoseconds(id), 0) / 1e6;
}

/** `VmRSS` is what it holds now, and `VmHWM` the most that it ever held. */
export function megabytesOf(pid, field = 'VmRSS') {
  const [, kB] = new RegExp(`${field}:\\s*(\\d+)`).exec(
    readFileSync(`/proc/${pid}/status`, 'utf8'),
  );
  return (kB * 1024) / 1e6;
}

/** A command straight to an actor, without the cost of starting the command line. */
export function askActor({ dir }, name, command, args) {
  const target = { name, socket: new Folder(dir).socket(name) };
  return call(target, command, args, { timeoutMs: 600_000 });
}

export const figure = (value) =>
  value >= 1000 ? Math.round(value).toLocaleString('en') : value.toPrecision(3);

export function printRow(...cells) {
  const widths = [62, 10, 10, 23, 14, 6];
  console.log(`| ${widths.map((width, k) => (cells[k] ?? '').padEnd(width)).join(' | ')} |`);
}

/**
 * One row of the table. With a `peer`, the target is a ratio to it; without, it is the figure.
 * A peer that could not be measured is NaN, or 0 if it moved nothing. Where both are lists from
 * `runsInTurns`, the ratio is the median of those of each turn, and their range follows it.
 */
export function report(work, ours, { peer, atLeast, atMost } = {}) {
  const [runs, peers] = [[ours].flat(), [peer ?? []].flat()];
  const hasPeer = peer !== undefined;
  const unit = hasPeer ? 'x' : '';
  const target = atLeast ? `at least ${atLeast}${unit}` : atMost ? `at most ${atMost}${unit}` : '';
  const own = figure(median(runs));
  if (hasPeer && !median(peers)) return printRow(work, own, 'absent', '', target);

  const values = hasPeer ? runs.map((run, turn) => run / peers[turn]) : runs;
  const value = median(values);
  const verdict = value >= (atLeast ?? 0) && value <= (atMost ?? Infinity) ? 'met' : 'MISSED';
  const comparison = hasPeer ? [figure(median(peers)), ratioOf(values)] : ['', ''];
  printRow(work, own, ...comparison, target, target && verdict);
}

function ratioOf(values) {
  const range = [Math.min(...values), Math.max(...values)].map((each) => each.toFixed(2));
  return `${median(values).toFixed(2)}x${values.length > 1 ? ` (${range.join(' to ')})` : ''}`;
}
