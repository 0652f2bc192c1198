// Opens the backup in fixtures/v3, whole and damaged.
import { rejects } from 'node:assert';
import { X509Certificate } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { ed25519 } from '@noble/curves/ed25519.js';
import { Decrypter, Encrypter } from 'age-encryption';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { BackupFile } from '../../api/offline/backup/backup-file.ts';
import { checkBackup } from '../../api/offline/backup/check.ts';
import { openBackup } from '../../api/offline/backup/opened-backup.ts';
import { rescueEverything } from '../../api/offline/rescue/everything.ts';
import { rescueFromBackup } from '../../api/offline/rescue/from-backup.ts';
import { backupFile, readLayout } from '../../domain/backup/file.ts';
import { pieceSchema, plaintextSchema } from '../../domain/backup/piece.ts';
import { concat } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { HushbusError } from '../../domain/errors.ts';
import { decodeCanonical, encodeCanonical } from '../../domain/log/canonical.ts';
import { decode, encode } from '../../domain/log/codec.ts';
import { newIdentity, textsIn } from '../support/backups.ts';
import { fileWith } from '../support/client-folders.ts';
import { scratchFolder } from '../support/scratch.ts';

const at = (name) => join(import.meta.dirname, '../fixtures/v3/backup', name);
const path = at('team.backup');
const [ann, bob, eve] = ['ann.key', 'bob.key', 'eve.key'].map(at);
const everyone = [ann, bob, eve];
const whole = fs.readFileSync(path);
const layout = readLayout(native, (offset, length) => whole.subarray(offset, offset + length));
const bytesOf = ({ offset, bytes }) => whole.subarray(offset, offset + bytes);

const texts = {
  plain: 'a plain secret',
  guarded: 'needs approval',
  'plain@new': 'never approved',
  'prod/DB@1': 'first',
  'prod/DB': 'second',
  'prod/GONE@1': 'deleted',
};

function flipped(...offsets) {
  const changed = Buffer.from(whole);
  for (const offset of offsets) changed[offset] ^= 1;
  return fileWith(changed);
}

/** A file whose hashes all match, as anyone who can write to a backup could make. */
function rebuilt({ state = bytesOf(layout.state), piece = {} }) {
  const parts = {
    moment: { ...layout.moment, state: native.hash('sha256', state) },
    founding: bytesOf(layout.founding),
    state,
    pieces: new Map(
      layout.pieces.map((each) => [each.client, piece[each.client] ?? bytesOf(each)]),
    ),
    ciphertexts: [whole.subarray(layout.end)],
  };
  return fileWith(concat([...backupFile(native, parts)]));
}

function decrypt(identityFile, file, form) {
  const decrypter = new Decrypter();
  decrypter.addIdentity(/^AGE-.*/m.exec(fs.readFileSync(identityFile, 'utf8'))[0]);
  return decrypter.decrypt(file, form);
}

test('any two of its three identities open every secret and revision', async () => {
  for (const pair of [
    [ann, bob],
    [ann, eve],
    [bob, eve],
  ]) {
    assert.equal(await textsIn(path, pair), { texts, warnings: [] });
  }
  const { secrets, keys, others, spare, identities, problems } = await checkBackup(path, everyone);
  assert.equal([secrets, keys, others, spare, identities, problems], [3, 4, 3, 2, 2, []]);
});

test('it gives the terms, and the scalar of a signing key', async () => {
  const backup = await openBackup(path, everyone);
  const named = (name) => backup.file.entries.find((entry) => entry.name === name);
  assert.equal([named('plain').readers, named('guarded').needsApproval], [['@ops'], true]);
  const { groups, prefixes } = backup.file.state.sharing;
  assert.equal([groups.get('ops'), prefixes.get('prod/').writers], [['user-2'], ['user-1']]);

  const blob = Buffer.from(fs.readFileSync(at('login.pub'), 'utf8').split(' ')[1], 'base64');
  const point = ed25519.Point.BASE.multiply(backup.open(named('login')).scalar);
  assert.equal(Buffer.from(point.toBytes()), blob.subarray(-32));
  const root = new X509Certificate(fs.readFileSync(at('root.pem')));
  assert.ok(root.raw.equals(named('tls').key.certificate));
  backup.file.close();
});

test('too few pieces and a wrong identity are named', async () => {
  const stranger = await newIdentity();
  await rejects(
    openBackup(path, [bob, stranger.path]),
    new RegExp(
      `2 of the 3 pieces needed.*\\n.*${stranger.recipient}, opens no sound piece.\\n  For client-1, pass .*age1pq1.*\\n  For client-4 and client-5, pass`,
    ),
  );
  await rejects(openBackup(path, [at('login.pub')]), /cannot take an age identity from/);
});

test('a change to any one byte is found with no identity, and its part is named', () => {
  const regions = [
    [0, /not a backup|format version/],
    ['hushbus backup 1\n'.length, /table of contents is damaged/],
    [layout.founding.offset, /^The founding event is damaged.$/],
    [layout.state.offset, /its state is damaged/],
    ...layout.pieces.map(({ offset, client }) => [offset, `The piece of ${client} is damaged.`]),
    [layout.end, /^Cannot open .*"(plain|guarded|prod.*)": its ciphertext is damaged.$/],
  ];
  const copy = fileWith(whole);
  const descriptor = fs.openSync(copy, 'r+');
  for (let offset = 0; offset < whole.length; offset++) {
    fs.writeSync(descriptor, Buffer.of(whole[offset] ^ (1 << (offset % 8))), 0, 1, offset);
    let said;
    try {
      const file = BackupFile.open(copy);
      said = [...file.problems, ...file.checkCiphertexts()].join('\n');
      file.close();
    } catch (error) {
      assert.instance(error, HushbusError);
      said = error.message;
    }
    assert.match(said, regions.findLast(([start]) => start <= offset)[1], `at ${offset}: ${said}`);
    fs.writeSync(descriptor, whole, offset, 1, offset);
  }
  fs.closeSync(descriptor);
});

test('a file that is cut short anywhere, or has more after its end, is not called sound', async () => {
  for (let length = whole.length - 1; length >= 0; length -= length > 400 ? 97 : 7) {
    const said = await checkBackup(fileWith(whole.subarray(0, length))).then(
      ({ problems }) => problems.join(),
      ({ message }) => message,
    );
    assert.match(said, /cut short|not a backup/);
  }
  const { problems } = await checkBackup(fileWith(concat([whole, Buffer.of(10)])));
  assert.equal(problems, ['The file has 1 byte after its end.']);
});

test('a damaged piece is passed over while three good ones remain', async () => {
  const [one, two, three] = layout.pieces.map(({ offset }) => offset + 9);
  assert.equal(await textsIn(flipped(one, two, layout.founding.offset), [bob, eve]), {
    texts,
    warnings: ['The founding event', 'The piece of client-1', 'The piece of client-2'].map(
      (part) => `${part} is damaged.`,
    ),
  });
  await rejects(
    openBackup(flipped(one, two, three), everyone),
    /2 of the 3 pieces.*client-3 is dam/s,
  );
});

test("a client's false shares are named and passed over", async () => {
  const piece = decode(pieceSchema, bytesOf(layout.pieces[1]));
  const plain = decode(plaintextSchema, await decrypt(bob, piece.encrypted));
  for (let offset = 0; offset < plain.shares.length; offset += 64) plain.shares[offset] ^= 1;
  const encrypter = new Encrypter();
  encrypter.addRecipient(piece.recipient);
  const encrypted = await encrypter.encrypt(encode(plain));
  const lying = rebuilt({ piece: { 'client-2': encode({ ...piece, encrypted }) } });

  assert.equal(await textsIn(lying, everyone), {
    texts,
    warnings: ['The piece of client-2 has shares that the commitments refuse.'],
  });
  await rejects(textsIn(lying, [ann, bob]), /"plain": the open pieces have 2 of the 3 valid/);
});

test('whoever alters the terms in a backup cannot make it open', async () => {
  const state = decodeCanonical(bytesOf(layout.state));
  for (const secret of state.sharing.secrets.values()) secret.readers = ['mallory'];
  await rejects(
    openBackup(rebuilt({ state: encodeCanonical(state) }), everyone),
    /0 of the 3 pieces.*client-1 was made for another state/s,
  );
});

test('a state that is not plain data is refused, and so is a later version', async () => {
  for (const state of [Buffer.alloc(100_000, 0x91), Buffer.of(0xd4, 0x72, 0x40), encode({})]) {
    await rejects(checkBackup(rebuilt({ state })), /its state is malformed/);
  }
  const later = fileWith(concat([Buffer.from('hushbus backup 2'), whole.subarray(16)]));
  await rejects(checkBackup(later), /format version 2, and this hushbus reads version 1/);
});

test('rescue gives the current revision, another on request, and never falls back', async () => {
  const rescue = async (name, more) => {
    const { bytes } = await rescueFromBackup({ backup: path, identities: everyone, name, ...more });
    return Buffer.from(bytes).toString();
  };
  assert.is(await rescue('plain'), 'a plain secret');
  assert.is(await rescue('prod/DB'), 'second');
  assert.is(await rescue('prod/DB', { revision: 1 }), 'first');
  await rejects(rescue('prod/DB', { revision: 3 }), /revision 3 of "prod.DB" is not kept/);
  await rejects(rescue('prod/GONE'), /no current secret named "prod.GONE". Pass --revision 1/);
  await rejects(rescue('other'), /the backup has no secret named "other"/);
  await rejects(rescue('login'), /"login" is an ssh-login key, which cannot be rescued/);
  await rejects(rescue('plain', { deployment: 'xyz' }), /is of the deployment \w+, and not of/);
});

test('rescuing everything names what it cannot give, and writes the rest', async () => {
  const folder = join(scratchFolder(), 'out');
  const sources = [flipped(layout.end)];
  const { written, leftOut, failures } = await rescueEverything({
    sources,
    identities: everyone,
    folder,
  });
  assert.equal(failures, ['cannot open "plain": its ciphertext is damaged']);
  assert.match(leftOut.join(), /^"login" is an ssh-login key/);
  assert.equal(
    written.map(({ file }) => file),
    [
      'secrets/guarded',
      'unapproved/plain',
      'revisions/prod%2FDB@1',
      'secrets/prod%2FDB',
      'revisions/prod%2FGONE@1',
      'keys/files',
      'keys/disk',
    ],
  );
  const note = await decrypt(join(folder, 'keys/files'), fs.readFileSync(at('note.age')), 'text');
  assert.is(note, 'from before the fire');
  const { d, ...disk } = JSON.parse(fs.readFileSync(join(folder, 'keys/disk'), 'utf8'));
  assert.equal([d.length, disk], [43, JSON.parse(fs.readFileSync(at('disk.jwk'), 'utf8'))]);
});

test.run();
