// Who did what, and what must change: `audit` with its filters, and `exposure`, on files.
import { rejects } from 'node:assert';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { auditLog } from '../../api/index.ts';
import { passSnapshots, withCuts } from '../simulation/snapshot-scenes.ts';
import { assertOneLine, hushbus } from '../support/deployment.ts';
import { questionedLog } from '../support/questioned-log.ts';
import { scratchFolder } from '../support/scratch.ts';
import { exportOf } from '../support/scripted-log.ts';

const folder = scratchFolder();
const saved = (name, bytes) => {
  writeFileSync(join(folder, name), bytes);
  return join(folder, name);
};
const { records, since, files } = await questionedLog();
const log = saved('audit.log', exportOf(records));
const paths = Object.fromEntries(Object.entries(files).map(([k, bytes]) => [k, saved(k, bytes)]));

const brief = (story) =>
  story.map(({ actor, operators, kind, name, members, result }) =>
    [actor ?? `operator:${operators}`, kind, name ?? members, result].join(' '),
  );
const storyOf = async (question) => brief((await auditLog(log, question)).story);

test('each line says who acted, on what, when, and with what result', async () => {
  const { story } = await auditLog(log, { story: true });
  assert.ok(story.every(({ time, result }) => Date.parse(time) > 0 && result));
  assert.equal(await storyOf({ actor: 'user-2' }), [
    'user-2 recovered prod/café done',
    'user-2 signed release done',
    'user-2 certified ca done',
    'user-2 use-refused ca refused',
    'user-2 decrypted files incomplete',
  ]);
  assert.is((await auditLog(log)).story, undefined);
});

test('a name is found in any spelling, under its prefix, and as a member', async () => {
  const lines = [
    'dealer dealt prod/café done',
    'user-2 recovered prod/café done',
    'user-1 partly-recovered prod/café incomplete',
  ];
  for (const name of ['prod/café', 'prod/café'.normalize('NFD'), 'prod/']) {
    assert.equal(await storyOf({ name }), lines);
  }
  assert.equal(await storyOf({ name: 'prod' }), []);
  const suspension = ['operator:client-1 suspended user-2 done'];
  assert.equal(await storyOf({ name: 'user-2', actor: 'client-1' }), suspension);
});

test('a file is matched with those who signed or opened it', async () => {
  assert.equal(await storyOf({ file: paths.signed }), ['user-2 signed release done']);
  assert.equal(await storyOf({ file: paths.opened }), [
    'user-1 decrypted files done',
    'user-2 decrypted files incomplete',
  ]);
  assert.equal(await storyOf({ file: paths.other }), []);
  await rejects(auditLog(log, { since: new Date('soon') }), /valid Date/);
});

test('the command narrows the story as the library does, and never the check', async () => {
  const flags = ['--actor', 'user-1', '--since', new Date(since).toISOString()];
  const { story, events } = JSON.parse((await hushbus(['audit', log, '--json', ...flags])).text);
  assert.equal(brief(story), await storyOf({ actor: 'user-1', since: new Date(since) }));
  assert.equal(brief(story), [
    'user-1 decrypted files done',
    'user-1 partly-recovered prod/café incomplete',
  ]);
  assert.is(events, records.length);

  const found = await hushbus(['audit', log, '--file', paths.signed]);
  assert.match(
    found.text,
    /^ +\d+ .* user-2 used "release" to sign .*\n\nIn all, 1 certificate issued/,
  );

  const damaged = saved('damaged.log', exportOf(records.toSpliced(20, 1)));
  const { status, text, stderr } = await hushbus(['audit', damaged, '--actor', 'carol']);
  assert.equal([status, /DAMAGED/.test(text)], [1, true]);
  assert.match(stderr, /No line of the story matches.\nThe log has no member "carol"/);
  assertOneLine(await hushbus(['audit', log, '--since', '2031-02-30']), 2, /Give a time ago/);
});

test('exposure lists what to change, as text and as JSON', async () => {
  const { status, text } = await hushbus(['exposure', 'user-2', log]);
  assert.is(status, 0);
  assert.match(text, /Replace these:\n {2}prod\/café +1 read, last at /);
  assert.match(
    text,
    /"laptop" from "ca" +serial 7 +until 2096.*revoked while its user is suspended/,
  );
  assert.match(text, /\n {2}files +0 uses, and 1 incomplete\n {2}release +1 use\n/);

  const found = JSON.parse((await hushbus(['exposure', 'user-1', log, '--json'])).text);
  const names = (list) => list.map(({ name }) => name);
  assert.equal([names(found.secrets), names(found.mayHaveRecovered)], [['key'], ['prod/café']]);
  assert.match(found.notes[0], 'user-1 has not been stopped');
  assertOneLine(await hushbus(['exposure', 'carol', log]), 1, /no member "carol"/);
});

test('with history missing, exposure names the secrets that it cannot clear, and exits 1', async () => {
  let recent;
  await withCuts(
    async (sim) => {
      await sim.put('unread', Buffer.from('x'), { readers: ['client-1'] });
      await sim.get('key');
      await passSnapshots(sim, 4);
      const file = sim.machine('client-1').disk.logs.get('log');
      recent = saved('recent.log', file.view(0, file.length));
    },
    { clients: 3, threshold: 2 },
  )();

  const { status, text } = await hushbus(['exposure', 'user-1', recent]);
  assert.is(status, 1);
  assert.match(text, /NOT WHOLE: Events 1 to \d+ are not here.*exposure user-1 ARCHIVE FOLDER/);
  assert.match(text, /are not here:\n {2}key +it is a reader\n {2}unread +it is not a reader now/);
});

test.run();
