// What version 2 wrote must open for ever: never make these files again, add a folder.
// Their keys guard nothing. To save space, most actors have no copy of the log.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Decrypter } from 'age-encryption';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { keyOfIdentity } from '../api/gateways/age/identities.ts';
import { openKeys } from '../api/index.ts';
import { parseToken } from '../config/token.ts';
import { decodeIdentity } from '../domain/keys/age/identity.ts';
import { transitAt } from './support/age-tools.ts';
import { copyOfFixture, hushbus } from './support/deployment.ts';
import { eventually } from './support/eventually.ts';
import { lastingPort } from './support/team.ts';

const v2 = (name) => join(import.meta.dirname, 'fixtures/v2', name);
const textOf = (name) => readFileSync(v2(name), 'utf8').trim();
const kept = 'kept since version 2';
const checkpoints = {
  'export.log': '305:049e48a0c860258bc24d20122ecabe20e730ef979f3e648b2a2da582cad66d0e',
  'upgraded.log': '204:60f069f05d138c99831af00c31d3c8b102f91271451661988c48f9bc7e4b77cb',
};
const names = (list) => list.map(({ name }) => name).sort();

async function auditOf(file) {
  const { text } = await hushbus(['audit', v2(file), '--json', '--expect', checkpoints[file]]);
  const audit = JSON.parse(text);
  assert.equal([audit.clean, audit.refused], [true, 0]);
  return audit;
}

test('a log of level 2 audits clean, to the same state', async () => {
  const { state, story } = await auditOf('export.log');
  assert.is(state.epoch, 2);
  assert.equal(names(state.clients), ['client-1', 'client-2', 'client-3', 'client-5']);
  assert.equal(names(state.secrets), ['a', 'b', 'guarded', 'root']);
  const told = new Set(story.map(({ kind }) => kind));
  const kinds = ['generated', 'decrypted', 'certified', 'use-refused', 'revoked', 'withdrawn'];
  assert.equal(
    [...kinds, 'piece', 'erased', 'repaired', 'reshared'].filter((kind) => !told.has(kind)),
    [],
  );
});

test('a log that was upgraded from level 1 audits clean, to the same state', async () => {
  const { state } = await auditOf('upgraded.log');
  assert.equal([state.epoch, names(state.secrets)], [4, ['guarded', 'later', 'root']]);
});

test('its pieces give a secret, and its folders a key', async () => {
  const pieces = [1, 2, 3].map((k) => v2(`client-${k}.piece`));
  const flags = ['--key', v2('rescue.key')];
  assert.is((await hushbus(['rescue', 'root', ...pieces, v2('export.log'), ...flags])).text, kept);

  const { text } = await hushbus(['rescue', 'files', v2('deployment')]);
  const decrypter = new Decrypter();
  decrypter.addIdentity(text.match(/^AGE-SECRET-KEY-\w+/m)[0]);
  assert.is(await decrypter.decrypt(readFileSync(v2('note.age')), 'text'), kept);
});

test('its folders run, and give back their secrets and use their keys', async () => {
  const d = copyOfFixture(v2('deployment'), await lastingPort());
  await d.up();
  const [port, tokenFile] = [await lastingPort(), join(d.dir, '../token')];
  const transit = d.spawn(['transit', '--port', port, '--token-file', tokenFile]);
  try {
    await eventually(async () => (await d.status()).healthy, 60_000);
    for (const name of ['root', 'guarded']) assert.is((await d.ok(['get', name])).text, kept);
    assert.is((await d.ok(['key', 'public', 'ca'])).text.trim(), textOf('ca.pub'));

    const plain = await openKeys({ dir: d.dir }).decrypt('files', readFileSync(v2('note.age')));
    assert.is(Buffer.from(plain).toString(), kept);
    const { key } = await keyOfIdentity(decodeIdentity(textOf('files.id')), d.caller, d.dir);
    assert.is(key.listing.name, 'files');

    await eventually(() => existsSync(tokenFile));
    const call = transitAt(port, readFileSync(tokenFile, 'utf8').trim());
    const { data } = await call('decrypt/seal', { ciphertext: textOf('transit.txt') });
    assert.is(atob(data.plaintext), kept);
    await d.ok(['audit', '--expect', checkpoints['export.log']]);
  } finally {
    await transit.stop();
    await d.down();
  }
});

test('a host and a member that were set up by tokens run, and the token is still read', async () => {
  assert.is(parseToken(textOf('token.txt')).invitation.name, 'alice');
  const port = await lastingPort();
  const [host, member] = ['host', 'member'].map((name) => copyOfFixture(v2(name), port));
  try {
    await Promise.all([host.up(), member.up()]);
    assert.is((await member.ok(['get', 'root'])).text, kept);
  } finally {
    await member.down();
    await host.down();
  }
});

test.run();
