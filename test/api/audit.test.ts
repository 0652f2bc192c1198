import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { auditFile } from '../../api/offline/audit/audit-file.ts';
import { scratchFolder } from '../support/scratch.ts';
import { exportOf, ScriptedLog } from '../support/scripted-log.ts';

const path = join(scratchFolder(), 'audit.log');
const checkpoint = { type: 'checkpoint' };

function audit(bytes, options = {}) {
  writeFileSync(path, bytes);
  return auditFile(path, options);
}

/** Only at level 1 is junk part of a log. */
function sample(level = 1) {
  const log = new ScriptedLog({ clients: 4, threshold: 2, level });
  log.deal('key', Buffer.from('secret'));
  if (level === 1) log.store(Buffer.from('junk that was really on the bus'));
  log.renew();
  log.write('dealer', checkpoint);
  return log;
}

const { records } = sample();
const whole = await audit(exportOf(records));

test('an honest log is clean, and its junk is only counted', () => {
  const { clean, events, covered, refused, state } = whole;
  assert.equal([clean, events, covered, refused], [true, records.length, records.length - 1, 1]);
  assert.is(state.sharing.epoch, 1);
});

test('every change, removal, repeat and swap is caught where it is, with the digest made anew', async () => {
  for (const level of [1, 2]) await assertEditsCaught(sample(level).records);
});

async function assertEditsCaught(records) {
  const junkPosition = records.findIndex((record) => record.includes('junk')) + 1 || -1;
  const flipped = (record) =>
    Buffer.from(record).map((byte, k) => (k === record.length - 1 ? byte ^ 1 : byte));
  for (const [k, record] of records.entries()) {
    const edits = {
      changed: [records.with(k, flipped(record)), k + 1],
      repeated: [records.toSpliced(k, 0, record), k + 2],
      ...(k + 1 < records.length && {
        removed: [records.toSpliced(k, 1), k + 1],
        swapped: [records.toSpliced(k, 2, records[k + 1], record), k + 1],
      }),
    };
    for (const [kind, [edited, at]] of Object.entries(edits)) {
      // Only the event after it vouches for the junk, so without that one the junk is in doubt too.
      const position = k === junkPosition && /changed|removed/.test(kind) ? junkPosition : at;
      const { clean, damage, checkpoint } = await audit(exportOf(edited));
      assert.equal(
        [clean, damage?.position, checkpoint],
        [false, position, undefined],
        `${kind} ${k + 1}`,
      );
    }
  }
}

test('a cut-off end passes alone, and fails against a kept checkpoint', async () => {
  const cut = exportOf(records.slice(0, -3));
  assert.ok((await audit(cut)).clean);
  assert.match((await audit(cut, { expect: whole.checkpoint })).damage.cause, 'cut off');

  const earlier = (await audit(cut)).checkpoint;
  assert.ok((await audit(exportOf(records), { expect: earlier })).clean);
  const other = new ScriptedLog({ seed: 'other' });
  for (const _ of records) other.write('dealer', checkpoint);
  assert.match(
    (await audit(exportOf(other.records), { expect: earlier })).damage.cause,
    'not the one',
  );
});

test('until gives the state at any event, and is clean before the damage', async () => {
  const states = [];
  for (const until of [5, 16, records.length])
    states.push((await audit(exportOf(records), { until })).state);
  assert.equal(
    states.map(({ sharing }) => [sharing.secrets.size, sharing.epoch]),
    [
      [0, 0],
      [1, 0],
      [1, 1],
    ],
  );

  const damaged = exportOf(records.toSpliced(20, 1));
  assert.ok((await audit(damaged, { until: 20 })).clean);
  assert.is((await audit(damaged, { until: 21 })).damage.position, 21);
});

test('one actor that signs a false history cannot spoil the log once b + 1 clients answer it', async () => {
  const log = sample(2);
  log.attempt('user-1', checkpoint, { seenHash: Buffer.alloc(32) });
  log.write('client-1', checkpoint);
  assert.match(
    (await audit(exportOf(log.records))).damage.cause,
    'user-1 signed it after reading a different log',
  );
  log.write('client-2', checkpoint);
  assert.ok((await audit(exportOf(log.records))).clean);
});

test('a log long enough for other threads gets the same verdicts', async () => {
  const log = sample(2);
  while (log.records.length < 3000) log.write('dealer', checkpoint);
  assert.ok((await audit(exportOf(log.records))).clean);
  const forged = Buffer.from(log.records[2900]).fill(0, 40, 44);
  const { damage } = await audit(exportOf(log.records.with(2900, forged)));
  assert.equal(damage, { position: 2901, cause: 'its signature is not valid' });
});

test('files that are no log, or of a later version, are named as such', async () => {
  const cause = async (text) => (await audit(Buffer.from(text))).damage.cause;
  assert.match(await cause(''), 'does not start as a hushbus log');
  assert.match(await cause('hushbus log 3\n'), 'format version 3');
  assert.match(await cause('hushbus log 1\n'), 'empty');
  assert.match(
    (await audit(Buffer.concat([exportOf(records), Buffer.of(0)]))).damage.cause,
    'bytes follow',
  );
});

test('fuzz: no edit of the file is clean, and none throws', async () => {
  const file = exportOf(records.slice(0, 6));
  const { checkpoint: expect } = await audit(file);
  const edit = fc.record({
    at: fc.nat(file.length),
    cut: fc.oneof(fc.nat(4), fc.nat(400)),
    put: fc.uint8Array({ maxLength: 4 }),
  });
  await fc.assert(
    fc.asyncProperty(edit, async ({ at, cut, put }) => {
      const edited = Buffer.concat([file.subarray(0, at), put, file.subarray(at + cut)]);
      const { clean, unsealed } = await audit(edited, { expect });
      assert.is(clean && !unsealed, edited.equals(file));
    }),
    { numRuns: Number(process.env.FUZZ_RUNS ?? 400) },
  );
});

test.run();
