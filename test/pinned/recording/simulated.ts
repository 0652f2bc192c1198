// What the bus holds at the end of the simulator's runs, junk included. Each round publishes
// kilobytes of fresh keys, so the corpus has room for only some of the runs.
import { observe } from '../observe.ts';
import { load, patternOf, release } from './release.ts';

const seeds = 300;
const roomBytes = 5_200_000;

const { runSeed, MemoryBus } = await load(
  'test/simulation/random/run',
  'test/simulation/world/bus',
);

export async function simulatedLogs() {
  let bus;
  const { connect } = MemoryBus.prototype;
  MemoryBus.prototype.connect = function (...args) {
    bus = this;
    return connect.apply(this, args);
  };

  const logs = [];
  for (let seed = 1; seed <= seeds; seed++) {
    await runSeed(seed);
    const { records } = bus;
    const bytes = records.reduce((sum, { length }) => sum + length, 0);
    logs.push({ name: `simulated/${seed}`, records, bytes, traits: traitsOf(records) });
  }
  return chosen(logs).map(({ name, records }) => ({ name, records }));
}

/** Each kind of verdict and outcome in a log, by level. */
function traitsOf(records) {
  const traits = new Set();
  const observed = [...observe(release, records)];
  const { level } = observed.pop().summary ?? {};
  for (const { type, verdict, reason = '', outcomes = [] } of observed) {
    traits.add(`${level} ${type} ${verdict} ${patternOf(reason)}`);
    for (const { text } of outcomes) traits.add(`${level} ${patternOf(text)}`);
  }
  return [...traits];
}

/** Whichever log shows the most that is new for its size, and when nothing is new, the shortest. */
function chosen(logs) {
  const seen = new Set();
  const kept = new Set();
  const worthOf = ({ traits, bytes }) => (traits.filter((t) => !seen.has(t)).length + 0.01) / bytes;
  for (let room = roomBytes; ; ) {
    const fitting = logs.filter((log) => !kept.has(log) && log.bytes <= room);
    const [best] = fitting.sort((a, b) => worthOf(b) - worthOf(a));
    if (!best) break;
    kept.add(best);
    room -= best.bytes;
    for (const trait of best.traits) seen.add(trait);
  }
  const all = new Set(logs.flatMap(({ traits }) => traits));
  console.log(`${kept.size} of ${logs.length} runs show ${seen.size} of ${all.size} traits`);
  return logs.filter((log) => kept.has(log));
}
