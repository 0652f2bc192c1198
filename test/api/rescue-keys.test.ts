// What `rescue`, pieces and `fork` make of keys.
import { rejects } from 'node:assert';
import { join } from 'node:path';
import { p256 } from '@noble/curves/nist.js';
import { identityToRecipient } from 'age-encryption';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { compareCopies } from '../../api/offline/fork/compare.ts';
import { rescueEverything } from '../../api/offline/rescue/everything.ts';
import { makePiece, makeRescueKey } from '../../api/offline/rescue/pieces.ts';
import { rescueSecret } from '../../api/offline/rescue/rescue.ts';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { forkText } from '../../cli/output/fork-text.ts';
import { Folder } from '../../config/folder.ts';
import { toHex } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { age } from '../../domain/keys/purposes/age.ts';
import { commit } from '../../domain/sharing/commitments.ts';
import { zeroShare } from '../../domain/sharing/polynomial.ts';
import { choosePolynomials, contribute, finish } from '../../domain/sharing/rounds/participant.ts';
import { copyOf, fileWith, folderOf } from '../support/client-folders.ts';
import { scratchFolder } from '../support/scratch.ts';
import { ScriptedLog } from '../support/scripted-log.ts';

const key = join(scratchFolder(), 'rescue.key');
const to = fileWith(makeRescueKey(key).publicText);
const foldersOf = (script, options) => [1, 2].map((k) => folderOf(script, k, options));

function scriptWith(purpose) {
  const script = new ScriptedLog({ clients: 3, threshold: 2 });
  script.requestKey('k', purpose);
  return { script, recipient: age.publicForm(script.finishKey('k')) };
}

async function pieceOf(folder) {
  const path = join(scratchFolder(), 'piece');
  const made = await makePiece({ name: 'k', folder, to }, (content) => writePrivate(path, content));
  assert.ok(made.purpose);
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
    await rejects(
      rescuedRecipient([first[0], pieces[1]]),
      /"k", requested .* made at .*no round has enough/,
    );

    const { id } = script.secret('k');
    script.enact({ kind: 'delete', secret: id, name: 'k' });
    const sources = [...pieces, fileWith(copyOf(script.records))];
    await rejects(rescuedRecipient(sources), /since deleted/);
    assert.is(await rescuedRecipient(sources, { dealt: id }), recipient);
    const line = script.entries.find(({ outcomes }) => outcomes[0]?.kind === 'generated');
    assert.is(await rescuedRecipient(sources, { dealt: line.position }), recipient);
  });
}

test('a signing key is refused by name, and no piece is made of it', async () => {
  const folders = foldersOf(scriptWith('ssh-login').script);
  const refusal = /"k" is an ssh-login key, which cannot be rescued.*Make a new key/;
  await rejects(rescuedRecipient(folders), refusal);
  await rejects(pieceOf(folders[0]), refusal);
});

test('folders or pieces give a key for tang, also after a repair and a renewal', async () => {
  const script = new ScriptedLog({ clients: 3, threshold: 2, level: 3 });
  script.requestKey('k', 'tang');
  const point = script.finishKey('k');
  script.report('client-1', [script.secret('k').id]);
  script.repair('client-1');
  const folders = foldersOf(script);
  script.renew();
  for (const sources of [folders, await Promise.all(foldersOf(script).map(pieceOf))]) {
    const { bytes } = await rescueSecret({ name: 'k', sources, key });
    const { d } = JSON.parse(Buffer.from(bytes).toString());
    assert.is(toHex(p256.getPublicKey(Buffer.from(d, 'base64url'))), toHex(point));
  }
});

for (const [purpose, group] of [['age'], ['tang', 'P-256']]) {
  test(`a key for ${purpose} that was imported as zero does not stop the rescue of the rest`, async () => {
    const script = new ScriptedLog({ clients: 3, threshold: 2, level: 3 });
    const terms = { name: 'k', purpose, users: ['user-1'], needsApproval: false };
    const commitment = commit(native, zeroShare, group);
    script.write('dealer', { type: 'key.imported', ...terms, commitment });
    while (script.state.sharing.attempt.phase === 'join') script.step();
    const me = { name: 'dealer', crypto: native, random: script.random };
    const { attempt } = script.state.sharing;
    const polynomials = choosePolynomials(me, attempt, [zeroShare]);
    script.write('dealer', finish(contribute(me, attempt, polynomials)));
    assert.is(script.finishKey('k'), undefined);
    script.deal('later', Buffer.from('kept'));
    script.renew();

    const folder = join(scratchFolder(), 'out');
    const { written, failures } = await rescueEverything({ sources: foldersOf(script), folder });
    assert.equal(
      written.map(({ name }) => name),
      ['later'],
    );
    assert.match(failures.join(), '"k" was imported as zero');
  });
}

test('the shares of an attempt that was aborted are not taken for the key', async () => {
  const script = new ScriptedLog();
  script.requestKey('k', 'age');
  while (script.state.sharing.attempt.phase !== 'acknowledge') script.step();
  const { id: aborted, transcript } = script.state.sharing.attempt;
  for (const k of [1, 2, 3, 4]) script.step(`client-${k}`);
  const vote = { type: 'round.timed-out', transcript };
  for (const k of [1, 2]) script.write(`client-${k}`, vote);
  const recipient = age.publicForm(script.finishKey('k'));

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
