import { rejects } from 'node:assert';
import * as fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { rescueEverything } from '../../api/offline/rescue/everything.ts';
import { rescueSecret } from '../../api/offline/rescue/rescue.ts';
import { FileNames } from '../../domain/deployment/file-names.ts';
import { copyOf, folderOf, inventoryOf } from '../support/client-folders.ts';
import { scratchFolder } from '../support/scratch.ts';
import { ScriptedLog } from '../support/scripted-log.ts';

const small = { clients: 3, threshold: 2, level: 3 };
const foldersOf = (script) => [folderOf(script, 1), folderOf(script, 3)];
const newPath = () => join(scratchFolder(), 'out');

/** "prod/DB" has had the values "one", "two" and "three". */
function revised() {
  const script = new ScriptedLog(small);
  const rule = {
    readers: ['user-1'],
    writers: ['user-1'],
    keepMs: 86_400_000,
    needsApproval: false,
  };
  script.enact({ kind: 'prefix', name: 'prod/', rule });
  const ids = [];
  for (const text of ['one', 'two', 'three']) {
    const terms = { readers: [], ...(ids.length > 0 && { replaces: ids.at(-1) }) };
    const { position, refusal } = script.requestDeal('prod/DB', Buffer.from(text), terms, 'user-1');
    assert.is(refusal?.reason, undefined);
    script.finish();
    ids.push(position);
  }
  return { script, ids };
}

async function rescue(sources, more) {
  const { bytes } = await rescueSecret({ name: 'prod/DB', sources, ...more });
  return Buffer.from(bytes).toString();
}

test('no names give paths that leave the folder, or that any file system would take for one', () => {
  const pieces = [
    'a',
    'A',
    '.',
    '..',
    '/',
    '\\',
    '~',
    '~2',
    '@1',
    '%41',
    '-',
    ' ',
    '\0',
    'é',
    'e\u0301',
    'ß',
    'K',
    '\u212a',
    '日'.repeat(33),
  ];
  const name = fc
    .array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 3 })
    .map((all) => all.join(''));
  const entries = fc.array(fc.tuple(name, fc.constantFrom(undefined, 1)), {
    maxLength: 200,
    size: 'max',
  });
  fc.assert(
    fc.property(entries, (all) => {
      const names = new FileNames();
      const paths = all.map(([each, revision]) => names.pathFor('in', each, revision));
      for (const path of paths) assert.match(path, /^in\/[\w%][\w%.@~-]{0,250}(?<!\.)$/);
      assert.is(new Set(paths.map((path) => path.toLowerCase())).size, all.length);
    }),
  );
});

test('every secret and age key becomes a private file, whatever its name', async () => {
  const script = new ScriptedLog(small);
  const names = [
    'a',
    'A',
    'a/b',
    '../up',
    '/etc/x',
    '.',
    '..',
    'é',
    'e\u0301',
    'index.json',
    `${'日'.repeat(66)}1`,
    `${'日'.repeat(66)}2`,
  ];
  for (const name of names) script.deal(name, Buffer.from(`value of ${name}`));
  for (const purpose of ['age', 'ssh-sign']) {
    script.requestKey(purpose, purpose);
    script.finishKey(purpose);
  }
  script.renew();

  const [sources, folder] = [foldersOf(script), newPath()];
  const before = inventoryOf(...sources);
  const { leftOut, failures, warnings } = await rescueEverything({ sources, folder });
  assert.equal([failures, warnings, leftOut.length], [[], [], 1]);
  assert.match(leftOut[0], /"ssh-sign" is an ssh-sign key/);

  const read = (file) => fs.readFileSync(join(folder, file), 'utf8');
  const index = JSON.parse(read('index.json'));
  assert.equal(
    index.slice(0, -1).map(({ name, file }) => [name, read(file)]),
    names.map((name) => [name, `value of ${name}`]),
  );
  assert.match(read('keys/age'), /^AGE-SECRET-KEY-1/m);
  for (const each of ['.', ...fs.readdirSync(folder, { recursive: true })]) {
    assert.is(fs.statSync(join(folder, each)).mode & 0o077, 0);
  }
  assert.equal([fs.readdirSync(join(folder, '..')), inventoryOf(...sources)], [['out'], before]);

  const made = inventoryOf(folder);
  await rejects(rescueEverything({ sources, folder }), /not empty, and nothing is overwritten/);
  await rejects(rescueEverything({ sources, folder: join(sources[0], 'x') }), /only reads/);
  assert.equal(inventoryOf(folder), made);
});

test('a secret of which too few shares are there is named, and the rest are written', async () => {
  const script = new ScriptedLog(small);
  script.deal('early', Buffer.from('e'));
  const behind = folderOf(script, 2);
  script.deal('late', Buffer.from('l'));
  script.deal('deleted', Buffer.from('d'));
  script.enact({ kind: 'delete', secret: script.secret('deleted').id, name: 'deleted' });

  const sources = [behind, folderOf(script, 1)];
  const { written, failures } = await rescueEverything({ sources, folder: newPath() });
  assert.equal([written.map(({ file }) => file), failures.length], [['secrets/early'], 1]);
  assert.match(failures[0], /cannot rescue "late".*Add 1 from client-2 or client-3/s);
});

test('folders give the current revision, and an old one by its number', async () => {
  const { script } = revised();
  script.renew();
  const sources = foldersOf(script);
  assert.is(await rescue(sources), 'three');
  for (const [k, text] of ['one', 'two', 'three'].entries()) {
    assert.is(await rescue(sources, { revision: k + 1 }), text);
  }
  await rejects(rescue(sources, { revision: 4 }), /revision 4 of "prod.DB" is not kept/);

  const { written } = await rescueEverything({ sources, folder: newPath() });
  assert.equal(
    written.map(({ file, revision }) => [file, revision]),
    [
      ['revisions/prod%2FDB@1', 1],
      ['revisions/prod%2FDB@2', 2],
      ['secrets/prod%2FDB', 3],
    ],
  );
});

test('a rollback and a deletion count, also beside a log that lacks them', async () => {
  const { script, ids } = revised();
  // Its last event is in no other log, so this one is folded too.
  const aside = script.sign('client-2', { type: 'checkpoint' });
  const behind = folderOf(script, 2, { log: copyOf([...script.records, aside]) });

  script.write('user-1', { type: 'secret.rolled-back', to: ids[0], from: ids[2] });
  assert.is(await rescue([behind, folderOf(script, 1)]), 'one');
  assert.is(await rescue([behind, folderOf(script, 1)], { revision: 3 }), 'three');

  script.write('user-1', { type: 'secret.deleted', secret: ids[0] });
  const sources = [behind, folderOf(script, 1)];
  await rejects(
    rescue(sources),
    /no current secret named "prod.DB".*revision 1, no longer current/,
  );
  assert.is(await rescue(sources, { revision: 1 }), 'one');
});

test.run();
