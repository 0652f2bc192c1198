// What `rescue`, pieces and `fork` make of keys.
import { rejects } from 'node:assert';
import { join } from 'node:path';
import { identityToRecipient } from 'age-encryption';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { compareCopies } from '../../api/fork/compare.ts';
import { makePiece, makeRescueKey } from '../../api/rescue/pieces.ts';
import { rescueSecret } from '../../api/rescue/rescue.ts';
import { writePrivate } from '../../bus/atomic-file.ts';
import { forkText } from '../../cli/fork-text.ts';
import { Folder } from '../../config/folder.ts';
import { publicForm } from '../../domain/keys/public-forms.ts';
import { copyOf, fileWith, folderOf } from '../support/client-folders.ts';
import { scratchFolder } from '../support/scratch.ts';
import { ScriptedLog } from '../support/scripted-log.ts';

const key = join(scratchFolder(), 'rescue.key');
const to = fileWith(makeRescueKey(key).publicText);
const foldersOf = (script, options) => [1, 2].map((k) => folderOf(script, k, options));

function scriptWith(purpose) {
  const script = new ScriptedLog({ clients: 3, threshold: 2 });
  script.requestKey('k', purpose);
  return { script, recipient: publicForm('k', purpose, script.finishKey('k')) };
}

async function pieceOf(folder) {
  const path = join(scratchFolder(), 'piece');
  const made = await makePiece({ name: 'k', folder, to }, (content) => writePrivate(path, content));
  assert.ok(made.isKey);
  return path;
}

async function rescuedRecipient(sources, more) {
  const { bytes } = await rescueSecret({ name: 'k', sources, key, ...more });
  return identityToRecipient(Buffer.from(bytes).toString().split('\n')[1]);
}

for (const purpose of ['age', 'transit']) {
  test(`folders or pieces give a key for ${purpose} as an age identity`, async () => {
    const { script, recipient } = scriptWith(purpose);
    const first = foldersOf(script);
    assert.is(await rescuedRecipient(first), recipient);

    script.renew();
    const pieces = await Promise.all(foldersOf(script).map(pieceOf));
    assert.is(await rescuedRecipient(pieces), recipient);
    await rejects(rescuedRecipient([first[0], pieces[1]]), /"k", made at .*no round has enough/);

    const { id } = script.secret('k');
    script.enact({ kind: 'delete', secret: id, name: 'k' });
    const sources = [...pieces, fileWith(copyOf(script.records))];
    await rejects(rescuedRecipient(sources), /since deleted/);
    assert.is(await rescuedRecipient(sources, { dealt: id }), recipient);
  });
}

test('a signing key is refused by name, and no piece is made of it', async () => {
  const folders = foldersOf(scriptWith('ssh-login').script);
  const refusal = /"k" is an ssh-login key, which cannot be rescued.*Make a new key/;
  await rejects(rescuedRecipient(folders), refusal);
  await rejects(pieceOf(folders[0]), refusal);
});

test('the shares of an attempt that was aborted are not taken for the key', async () => {
  const script = new ScriptedLog();
  script.requestKey('k', 'age');
  while (script.state.sharing.attempt.phase !== 'acknowledge') script.step();
  const { id: aborted, transcript } = script.state.sharing.attempt;
  for (const k of [1, 2, 3, 4]) script.step(`client-${k}`);
  const vote = { type: 'round.timed-out', transcript };
  for (const k of [1, 2]) script.write(`client-${k}`, vote);
  const recipient = publicForm('k', 'age', script.finishKey('k'));

  const holding = (versions) => [1, 2, 3].map((k) => folderOf(script, k, { versions }));
  await rejects(rescuedRecipient(holding([aborted])), /no round has enough shares/);
  assert.is(await rescuedRecipient(holding([aborted, script.secret('k').version])), recipient);
});

test('a side of a fork that lacks a key loses it, and is not the one to keep', async () => {
  const { script } = scriptWith('age');
  const rival = new ScriptedLog({ clients: 3, threshold: 2 });
  for (let k = 0; k < 30; k++) rival.write('client-3', { type: 'checkpoint' });

  const sources = [...foldersOf(script), folderOf(rival, 3)];
  const report = await compareCopies({ dir: new Folder(scratchFolder()), sources });
  assert.equal(
    report.sides.map(({ lostSecrets }) => lostSecrets),
    [[], ['k']],
  );
  assert.match(forkText(report), /It can use "k".*Keeping it loses "k".*made the age key "k"/s);
});

test.run();
