// What works with nothing running, on folders whose logs have been cut many times.
import { rejects } from 'node:assert';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { segmentPathsIn } from '../../actors/runtime/storage/copy-files.ts';
import { CopyTail } from '../../api/governance/watch/copy-tail.ts';
import { archiveSegments } from '../../api/offline/archive.ts';
import { auditFile } from '../../api/offline/audit/audit-file.ts';
import { compareCopies } from '../../api/offline/fork/compare.ts';
import { keepSide } from '../../api/offline/fork/keep.ts';
import { exportLogTo } from '../../api/offline/log.ts';
import { makePiece, makeRescueKey } from '../../api/offline/rescue/pieces.ts';
import { rescueSecret } from '../../api/offline/rescue/rescue.ts';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { toHex } from '../../domain/bytes.ts';
import { outside, restart, stopped } from '../simulation/fork-scenes.ts';
import { assertRecovers, secret, untilValid } from '../simulation/scenes.ts';
import { auditOf, passSnapshots, untilWhole, withCuts } from '../simulation/snapshot-scenes.ts';
import { fileWith } from '../support/client-folders.ts';
import { hushbus } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

const clients = ['client-1', 'client-2', 'client-3'];
let folderWith;
let early;
let events;

test.before(
  withCuts(
    async (sim) => {
      const { position, hash } = sim.machine('dealer').actor.replay;
      early = `${position}:${toHex(hash)}`;
      await passSnapshots(sim, 2);
      await sim.call('dealer', 'renew');
      await passSnapshots(sim, 3);
      folderWith = await stopped(sim);
      events = sim.invariants.placeOf(sim.machine('client-1')).position;
    },
    { clients: 3, threshold: 2 },
  ),
);

/** A machine with these clients, after `log archive`. */
function archived(names = ['client-1']) {
  const [dir, archive] = [folderWith(names), join(scratchFolder(), 'archive')];
  return { dir, archive, result: archiveSegments(dir, archive), folder: dir.actor(names[0]) };
}

function flip(path, offset) {
  const bytes = fs.readFileSync(path);
  bytes[offset < 0 ? bytes.length + offset : offset] ^= 1;
  fs.writeFileSync(path, bytes);
}

test("a client's folder is audited from the founding, and every snapshot is made again", async () => {
  const verdict = await auditFile(folderWith(clients).actor('client-1'), { expect: early });
  assert.equal([verdict.clean, verdict.events, verdict.unread], [true, events, undefined]);
  assert.ok(verdict.snapshots >= 5);
});

test("an audit of a user's folder says where it starts, and on whose signatures it rests", async () => {
  const folder = folderWith(['user-1']).actor('user-1');
  const { status, text } = await hushbus(['audit', folder, '--html', fileWith('')]);
  assert.is(status, 0);
  assert.match(text, /Events 1 to \d+ are not here.* client-1, client-2 and client-3 signed/);
});

test('an audit that starts later still holds an earlier checkpoint against the log', async () => {
  const folder = folderWith(['user-1']).actor('user-1');
  assert.ok((await auditFile(folder, { expect: early })).clean);
  const other = await auditFile(folder, { expect: `${early.split(':')[0]}:${'0'.repeat(64)}` });
  assert.match(other.damage.cause, /not the one that the checkpoint came from/);
  await rejects(auditFile(folder, { until: 3 }), /event 3 is not here/);
});

test('an archive takes each segment once, and is audited alone or with the rest', async () => {
  const { dir, archive, result, folder } = archived(clients);
  assert.equal(
    clients.flatMap((name) => segmentPathsIn(dir.actor(name))),
    [],
  );
  assert.is(fs.readdirSync(archive).length, result.segments);
  assert.equal(archiveSegments(dir, archive), { segments: 0, bytes: 0, upTo: 0 });

  const alone = await auditFile(archive, { expect: early });
  const whole = await auditFile([folder, archive], { expect: early });
  assert.equal(
    [alone.clean, alone.events, whole.clean, whole.events],
    [true, result.upTo, true, events],
  );
});

test('a missing segment is named, whichever it is', async () => {
  const count = fs.readdirSync(archived().archive).length;
  for (let k = 0; k < count; k++) {
    const { archive, folder } = archived();
    const path = segmentPathsIn(archive)[k];
    const [first, last] = path.split('-').slice(-2).map(Number);
    fs.rmSync(path);
    const { damage } = await auditFile([archive, folder], {});
    assert.equal(damage, {
      position: first,
      cause: `the segment with events ${first} to ${last} is missing`,
    });
  }
});

test('the later segments of an archive can be audited alone, when they are named one by one', async () => {
  const [, ...later] = segmentPathsIn(archived().archive);
  const { clean, unread } = await auditFile(later, {});
  assert.equal([clean, unread.from], [true, 1]);
});

test('an altered segment is named, whichever it is and wherever it was changed', async () => {
  const { archive, folder } = archived();
  for (const path of segmentPathsIn(archive)) {
    const sound = fs.readFileSync(path);
    const places = [0, 0.001, 0.05, 0.3, 0.6, 0.9, 1].map((share) =>
      Math.floor(share * (sound.length - 1)),
    );
    const changes = [
      ...places.map((place) => () => flip(path, place)),
      () => fs.truncateSync(path, sound.length - 1),
      () => fs.truncateSync(path, 0),
    ];
    for (const [k, change] of changes.entries()) {
      change();
      const { clean, damage } = await auditFile([archive, folder], {});
      assert.ok(!clean && damage.cause.endsWith(`, in ${path}`), `${path} ${k}: ${damage?.cause}`);
      fs.writeFileSync(path, sound);
    }
  }
});

test('a damaged segment is not archived, and nothing in an archive is overwritten', () => {
  const [dir, archive] = [folderWith(['client-1']), scratchFolder()];
  const paths = segmentPathsIn(dir.actor('client-1'));
  flip(paths[1], -20);
  assert.throws(() => archiveSegments(dir, archive), /is damaged, so it stays/);
  assert.equal(segmentPathsIn(dir.actor('client-1')), paths.slice(1));

  const other = folderWith(['client-2']);
  flip(segmentPathsIn(archive)[0], -20);
  assert.throws(() => archiveSegments(other, archive), /Nothing was overwritten/);
  assert.is(segmentPathsIn(other.actor('client-2')).length, paths.length);
  assert.throws(() => archiveSegments(folderWith(['user-1']), archive), /keeps the history/);
});

test('an export is whole where the machine has it all, and else starts with a snapshot', async () => {
  for (const [names, isWhole] of [
    [['user-1', 'client-2'], true],
    [['user-1'], false],
  ]) {
    const file = join(scratchFolder(), 'export');
    const caller = { dir: folderWith(names), timeout: 1000 };
    const { after } = await exportLogTo(caller, (content) => writePrivate(file, content));
    const { clean, unsealed, unread } = await auditFile(file, {});
    assert.equal([clean, unsealed, after === 0, unread?.to ?? 0], [true, false, isWhole, after]);
  }
});

test('t folders rescue a secret from before the cuts, with their history or without', async () => {
  for (const dir of [folderWith(clients), archived(clients).dir]) {
    const sources = [dir.actor('client-1'), dir.actor('client-3')];
    const { bytes, warnings } = await rescueSecret({ name: 'key', sources });
    assert.equal([Buffer.from(bytes), warnings], [secret, []]);
  }
});

test('a rescue names a missing ciphertext, and finds it in the archive', async () => {
  const { dir, archive } = archived(clients);
  const sources = [dir.actor('client-1'), dir.actor('client-3')];
  for (const folder of sources) fs.rmSync(join(folder, 'ciphertexts'));
  await rejects(rescueSecret({ name: 'key', sources }), /no source has the ciphertext of "key"/);
  const { bytes } = await rescueSecret({ name: 'key', sources: [...sources, archive] });
  assert.equal(Buffer.from(bytes), secret);
});

test('pieces from folders whose history is archived carry the ciphertext', async () => {
  const { dir } = archived(clients);
  const key = join(scratchFolder(), 'rescue.key');
  const to = fileWith(makeRescueKey(key).publicText);
  const sources = [];
  for (const client of ['client-2', 'client-3']) {
    const piece = join(scratchFolder(), 'piece');
    await makePiece({ name: 'key', folder: dir.actor(client), to }, (content) =>
      writePrivate(piece, content),
    );
    sources.push(piece);
  }
  assert.equal(Buffer.from((await rescueSecret({ name: 'key', sources, key })).bytes), secret);
});

test('copies that start at different places are no fork', async () => {
  const { archive, folder } = archived();
  const dir = folderWith(['dealer', 'user-1', 'client-2']);
  const { sides, partsAfter, warnings } = await compareCopies({ dir, sources: [folder, archive] });
  assert.equal([sides.length, partsAfter, warnings], [1, undefined, []]);
});

test('a watcher follows a copy through its cuts', () => {
  const dir = folderWith(['client-1']);
  const tail = CopyTail.open({ dir, names: ['client-1'], cache: join(dir.root, 'none') }, 1);
  assert.is(tail.replay.position, 1);
  while (tail.next());
  assert.is(tail.replay.position, events);
});

test(
  'a fork after a cut is compared and mended, by copies that start at different places',
  withCuts(async (sim) => {
    await passSnapshots(sim, 3);
    sim.bus.split(['client-5', 'user-1']);
    const parted = sim.machine('dealer').actor.replay.position;
    await sim.call('client-5', 'checkpoint');
    await sim.put('later', secret);
    await passSnapshots(sim, 3, 'client-1');
    const forked = await stopped(sim);

    const dirs = await outside(sim, async () => {
      const [many, few] = [
        forked(['dealer', 'client-1', 'client-2', 'client-3', 'client-4']),
        forked(['client-5', 'user-1']),
      ];
      const report = await compareCopies({ dir: many, sources: [few.actor('client-5')] });
      assert.equal([report.sides.length, report.partsAfter], [2, parted]);
      const keep = report.sides[0].id;
      await keepSide({ dir: many, keep, sources: [few.actor('client-5')] });
      const { moves } = await keepSide({ dir: few, keep, sources: [many.actor('client-1')] });
      assert.is(moves.length, 2);
      return [many, few];
    });
    await restart(sim, dirs);
    await untilValid(sim, 'client-5');
    await assertRecovers(sim, 'later');
    await untilWhole(sim, 'client-5');
    assert.ok(auditOf(sim.machine('client-5')).clean);
  }),
);

test.run();
