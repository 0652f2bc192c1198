import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { runSeed } from './random/run.ts';
import { releases } from './world/releases.ts';

const batch = 25;
const seeds = 200;
const first = (Number(process.env.TEST_SEED ?? 1) - 1) * seeds + 1;
const met = new Set();

for (let from = first; from < first + seeds; from += batch) {
  test(`seeds ${from} to ${from + batch - 1} break no invariant`, async () => {
    for (let seed = from; seed < from + batch; seed++) {
      const { tally } = await runSeed(seed).catch((error) => {
        throw new Error(`${error.message}; see \`npm run simulate -- --seed ${seed}\``);
      });
      for (const each of tally) met.add(each);
    }
  });
}

test('those runs reach the hard cases', () => {
  const cases = [
    'blamed',
    'repaired',
    'aborted',
    'forked',
    'wipe',
    'hostRollback',
    'stream done',
    'tunnel done',
    'leaveGroup done',
    'userDeals done',
    'useKey done',
    'abuseKey done',
    'keyLie',
    'takeover',
    'suspend done',
    'outliveRight done',
    'contest done',
    'revise done',
    'revision-ended',
    'backUp done',
    'importKey done',
    'certifyForTls done',
    'unlockDisk done',
    ...[...releases].flatMap(([level, release]) =>
      release ? `mixed builds at level ${level}` : [],
    ),
  ];
  assert.equal(
    cases.filter((each) => !met.has(each)),
    [],
  );
});

test('one seed reproduces a run to the byte, in every protocol', async () => {
  const traces = new Map();
  for (let seed = 1; traces.size < 3; seed++) {
    const run = await runSeed(seed);
    const [protocol] = run.tally;
    if (traces.has(protocol) || ['all', 'upgrade', 'takeover'].includes(protocol)) continue;
    traces.set(protocol, run.trace);
    assert.equal(await runSeed(seed), run);
  }
  assert.is(new Set(traces.values()).size, 3);
});

test.run();
