// The test commands. `npm test` runs the quick files, and `npm run test:full` all of them. Given
// `-- PART-OF-A-PATH...`, either runs every file that matches. Each file has a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { availableParallelism, constants, setPriority } from 'node:os';
import { join, relative } from 'node:path';
import { parseArgs } from 'node:util';
import { obtainServer } from '../../bus/server/binary.ts';
import { longFiles, slowFiles } from './durations.ts';

const here = import.meta.dirname;
const root = process.env.TEST_ROOT ?? join(here, '..');
const fileTimeoutMs = 900_000;
/** Each core has a lane, counted from 0, and then comes this one. */
const backgroundLane = Math.min(4, availableParallelism());
/** For a file in the background, and for each of its tests. */
const backgroundTimeoutMs = 2_700_000;
const { values: flags, positionals: filters } = parseArgs({
  options: { all: { type: 'boolean', default: false } },
  allowPositionals: true,
});
const total = { passed: 0, failed: 0, skipped: 0 };

const files = readdirSync(root, { recursive: true })
  .map((file) => relative('.', join(root, file)))
  .filter((file) => file.endsWith('.test.ts'))
  .sort();
const isChosen = (file) =>
  filters.length > 0
    ? filters.some((part) => file.includes(part))
    : flags.all || !slowFiles.includes(relative(root, file));
const longestFirst = [...slowFiles, ...longFiles].map((file) => relative('.', join(root, file)));
const listed = longestFirst.filter((file) => files.includes(file));
const isSimulated = (file) => /^(simulation|pinned)\//.test(relative(root, file));
const queue = [...new Set([...listed, ...files])]
  .filter(isChosen)
  .sort((a, b) => isSimulated(a) - isSimulated(b));

for (const part of filters.length > 0 ? filters : ['']) {
  if (queue.some((file) => file.includes(part))) continue;
  console.log(`FAIL no test file matches "${part}"`);
  total.failed++;
}

// Tests start hundreds of processes, and each would parse these certificates for nothing.
delete process.env.NODE_EXTRA_CA_CERTS;

// If the server must be fetched, that happens once, and not in each file that needs it.
await obtainServer({ report: console.log }).catch(() => {});

async function runFile(file, lane) {
  const inBackground = lane === backgroundLane;
  const child = fork(join(here, 'run-file.ts'), [file], {
    execArgv: ['--import', 'tsx'],
    env: {
      ...(inBackground && { TEST_TIMEOUT_MS: backgroundTimeoutMs }),
      ...process.env,
      TEST_LANE: process.pid + lane,
      TSX_TSCONFIG_PATH: join(here, '../tsconfig.json'),
    },
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    timeout: inBackground ? backgroundTimeoutMs : fileTimeoutMs,
  });
  if (inBackground) setPriority(child.pid, constants.priority.PRIORITY_LOW);
  const output = [];
  let tally;
  child.stdout.on('data', (chunk) => output.push(chunk));
  child.stderr.on('data', (chunk) => output.push(chunk));
  child.on('message', (message) => {
    tally = message;
  });
  await once(child, 'close');
  return { tally, output: Buffer.concat(output).toString() };
}

function problemsOf(tally) {
  if (!tally) return ['the process ended before its tests did'];
  if (tally.failures.length > 0) return tally.failures;
  if (tally.passed < tally.declared) {
    return [`${tally.declared - tally.passed} tests never ran: is .run() missing?`];
  }
  if (tally.declared + tally.skips.length === 0) return ['the file has no tests'];
  return process.env.TEST_NO_SKIPS ? tally.skips.map((name) => `skipped: ${name}`) : [];
}

/** Tests of real processes often wait. The simulator needs no real time, so it fills those gaps. */
function nextFile(lane) {
  const index = lane === backgroundLane ? queue.findIndex(isSimulated) : 0;
  return index < 0 ? undefined : queue.splice(index, 1)[0];
}

async function work(lane) {
  for (let file = nextFile(lane); file; file = nextFile(lane)) {
    const started = performance.now();
    const { tally, output } = await runFile(file, lane);
    const problems = problemsOf(tally);
    const seconds = ((performance.now() - started) / 1000).toFixed(1);

    total.passed += tally?.passed ?? 0;
    total.skipped += tally?.skips.length ?? 0;
    total.failed += problems.length;
    if (problems.length === 0) console.log(`ok   ${file} (${tally.passed} tests, ${seconds} s)`);
    else console.log(`${output}\nFAIL ${file}\n${problems.map((p) => `     ${p}`).join('\n')}`);
    for (const name of tally?.skips ?? []) console.log(`SKIP ${file}: ${name}`);
  }
}

await Promise.all(Array.from({ length: backgroundLane + 1 }, (_, lane) => work(lane)));

const skipped = total.skipped > 0 ? `, ${total.skipped} skipped` : '';
console.log(`\n${total.passed} passed, ${total.failed} failed${skipped}`);
process.exitCode = total.failed > 0 ? 1 : 0;
