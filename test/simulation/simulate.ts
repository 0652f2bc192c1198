// `npm run simulate [-- --seeds N] [--from N] [--jobs N]`, or `-- --seed N` to watch one run.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { runSeed } from './random/run.ts';

const number = (fallback) => ({ type: 'string', default: String(fallback) });
const options = { seeds: number(10_000), from: number(1), jobs: number(availableParallelism()) };
const { values } = parseArgs({ options: { ...options, seed: { type: 'string' } } });
const [seeds, from, jobs] = [values.seeds, values.from, values.jobs].map(Number);
const maxFailures = 20;
const heapFlags = ['--min-semi-space-size=64', '--max-semi-space-size=64'];

if (![seeds, from, jobs].every((each) => Number.isSafeInteger(each) && each > 0)) {
  console.error('--seeds, --from and --jobs each take a whole number, from 1');
  process.exitCode = 2;
} else if (values.seed) console.log(await runSeed(Number(values.seed), { verbose: true }));
else if (process.send) process.on('message', serve);
else await runAll();

async function serve(seed) {
  process.send(await runSeed(seed).catch((error) => ({ failure: error.message })));
}

async function runAll() {
  const started = performance.now();
  const counts = new Map();
  const total = { passed: 0, failed: 0, steps: 0 };
  let next = from;

  async function keepBusy() {
    const child = fork(import.meta.filename, { execArgv: [...process.execArgv, ...heapFlags] });
    const exit = new AbortController();
    child.on('exit', () => exit.abort());
    while (next < from + seeds && total.failed < maxFailures) {
      const seed = next++;
      child.send(seed);
      const [{ failure, steps, tally }] = await once(child, 'message', exit).catch(() => {
        throw new Error(`seed ${seed} ended its process`);
      });
      if (failure) console.log(`FAIL seed ${seed}: ${failure}`);
      total[failure ? 'failed' : 'passed']++;
      total.steps += steps ?? 0;
      for (const each of new Set(tally)) counts.set(each, (counts.get(each) ?? 0) + 1);
      if ((total.passed + total.failed) % 250 === 0) console.log(`${total.passed} passed so far`);
    }
    child.disconnect();
  }
  await Promise.all(Array.from({ length: jobs }, keepBusy));

  const seconds = ((performance.now() - started) / 1000).toFixed(0);
  const met = [...counts].sort().map(([what, count]) => `${what} ${count}`);
  console.log(`Runs that met each thing: ${met.join(', ')}.`);
  console.log(`${total.passed} passed, ${total.failed} failed; ${total.steps} steps, ${seconds} s`);
  if (total.failed > 0) console.log('Watch one with: npm run simulate -- --seed N');
  process.exitCode = total.failed > 0 ? 1 : 0;
}
