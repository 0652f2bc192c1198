import { rejects } from 'node:assert';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { makePiece, makeRescueKey } from '../../api/offline/rescue/pieces.ts';
import { rescueSecret } from '../../api/offline/rescue/rescue.ts';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { Folder } from '../../config/folder.ts';
import { writeOperatorSeed } from '../../config/key-files.ts';
import { readPublicRescueKey } from '../../config/rescue-key.ts';
import { encodeShares } from '../../domain/sharing/polynomial.ts';
import { fileWith, folderOf } from '../support/client-folders.ts';
import { scratchFolder } from '../support/scratch.ts';
import { exportOf, ScriptedLog } from '../support/scripted-log.ts';

const script = new ScriptedLog({ clients: 3, threshold: 2 });
script.deal('key', Buffer.from('first'));
script.deal('other', Buffer.from('not asked for'));

function newKey() {
  const key = join(scratchFolder(), 'rescue.key');
  const made = makeRescueKey(key);
  return { ...made, key, to: fileWith(made.publicText) };
}
const { key, to, fingerprint, publicText } = newKey();

async function pieceOf(folder, more) {
  const path = join(scratchFolder(), 'piece');
  const save = (content) => writePrivate(path, content);
  return { path, ...(await makePiece({ name: 'key', folder, to, ...more }, save)) };
}

async function rescue(sources, more) {
  return Buffer.from((await rescueSecret({ name: 'key', sources, key, ...more })).bytes).toString();
}

test('pieces alone give their one secret, and only with the key', async () => {
  const made = [await pieceOf(folderOf(script, 1)), await pieceOf(folderOf(script, 3))];
  assert.equal([made[1].client, made[1].fingerprint], ['client-3', fingerprint]);
  const pieces = made.map(({ path }) => path);
  assert.is(await rescue(pieces), 'first');
  assert.is(await rescue([pieces[0], folderOf(script, 2, { log: null })]), 'first');

  await rejects(rescue(pieces, { name: 'other' }), /0 of the 2 shares needed/);
  await rejects(rescue(pieces, { key: undefined }), new RegExp(`${fingerprint}. Pass .* --key`));
  await rejects(rescue(pieces, { key: newKey().key }), new RegExp(`${fingerprint}, not to`));
  const share = encodeShares([script.shareOf('client-1', script.secret('key'))]);
  assert.not(fs.readFileSync(pieces[0]).includes(share.subarray(0, 16)));
});

test('a piece can be made with a borrowed log, and can leave the log out', async () => {
  const log = fileWith(exportOf(script.records));
  const bare = folderOf(script, 1, { log: null });
  await rejects(pieceOf(bare), /no source has a log/);
  const pieces = [
    (await pieceOf(bare, { logs: [log], withoutLog: true })).path,
    (await pieceOf(folderOf(script, 2), { withoutLog: true })).path,
  ];
  assert.ok(fs.statSync(pieces[0]).size < 2000);
  await rejects(rescue(pieces), /no source has a log/);
  assert.is(await rescue([...pieces, log]), 'first');
});

test('a damaged piece, or one of a later version, is named', async () => {
  const bytes = fs.readFileSync((await pieceOf(folderOf(script, 1))).path);
  const changed = Buffer.from(bytes);
  changed[500] ^= 1;
  for (const [content, cause] of [
    [changed, /this piece is damaged/],
    [bytes.subarray(0, 18), /this piece is damaged/],
    [bytes.subarray(0, 700), /this piece is damaged/],
    [Buffer.from('hushbus piece 2\n'), /format version 2/],
  ]) {
    await rejects(rescue([fileWith(content), folderOf(script, 2)]), cause);
  }
});

test('the note is on disk before the piece leaves, and without one there is no piece', async () => {
  const folder = folderOf(script, 1);
  let note = '';
  await makePiece({ name: 'key', folder, to }, () => {
    note = fs.readFileSync(join(folder, 'pieces'), 'utf8');
  });
  assert.is(JSON.parse(note).fingerprint, fingerprint.replaceAll('-', ''));

  const blocked = folderOf(script, 2);
  fs.mkdirSync(join(blocked, 'pieces'));
  const refused = makePiece({ name: 'key', folder: blocked, to }, () => assert.unreachable());
  await rejects(refused, /cannot note the piece.*--allow-unrecorded/);
  const { warnings } = await pieceOf(blocked, { allowUnrecorded: true });
  assert.match(warnings.join(), /will not hear of this piece/);
});

test('a piece that is refused leaves no note', async () => {
  const folder = folderOf(script, 1);
  await rejects(pieceOf(folder, { fingerprint: newKey().fingerprint }), /has the fingerprint/);
  await rejects(pieceOf(folder, { to: key }), /is a private key/);
  await rejects(pieceOf(folder, { name: 'none' }), /no secret named/);
  await rejects(pieceOf(folder, { logs: [folderOf(script, 2)] }), /comes from one folder/);
  await rejects(pieceOf(join(folder, 'shares')), /not a folder with a client's shares/);
  await rejects(pieceOf(folderOf(script, 1, { versions: [] })), /has no share of it/);
  assert.not(fs.existsSync(join(folder, 'pieces')));
  await pieceOf(folder, { fingerprint: fingerprint.toUpperCase().replaceAll('-', ' ') });
});

test("given a machine's folder, it names the client's folder inside", async () => {
  const machine = scratchFolder();
  const inside = join(machine, 'actors', 'client-2');
  fs.cpSync(folderOf(script, 2), inside, { recursive: true });
  fs.writeFileSync(new Folder(machine).nkey('client-2'), '');
  await rejects(pieceOf(machine), ({ message }) => message.includes(`such as ${inside}.`));
});

test('a public key survives mail, and a changed digit is noticed', () => {
  const original = readPublicRescueKey(to);
  const quoted = publicText.replace(/^/gm, '> ').replaceAll('\n', '\r\n');
  const narrow = publicText.replace(/"[0-9a-f]{40}/g, '$&\n');
  const flowed = publicText.replace(/,\n/g, ', ');
  for (const text of [`Hi,\n\n${quoted}\nThanks`, narrow, flowed]) {
    assert.equal(readPublicRescueKey(fileWith(text)), original);
  }

  const changed = publicText.replace(/(.)(.{9}",\n\])/, (_, c, rest) => (c === '0' ? 1 : 0) + rest);
  assert.throws(() => readPublicRescueKey(fileWith(changed)), /does not match its checksum/);
});

test("a private key is private, is never overwritten, and is not an operator's", async () => {
  assert.is(fs.statSync(key).mode & 0o777, 0o600);
  assert.throws(() => makeRescueKey(key), /a rescue key must be new/);
  const operator = join(scratchFolder(), 'operator.key');
  writeOperatorSeed(operator, Buffer.alloc(32, 1));
  await rejects(rescue([], { key: operator }), /no private rescue key/);
});

test("a piece can be asked for by the number on the audit's line", async () => {
  const line = script.entries.find(({ outcomes }) => outcomes[0]?.kind === 'dealt');
  const request = { name: 'key', folder: folderOf(script, 1), to, dealt: line.position };
  assert.is((await makePiece(request, () => {})).id, script.secret('key').id);
});

test.run();
