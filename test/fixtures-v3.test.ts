// What version 3 wrote must open for ever: once it is released, never make these files again.
// Their keys guard nothing. Nothing here may depend on the date. `api/backup-file.test.ts` has its backup.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { p256 } from '@noble/curves/nist.js';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { parseServiceToken, serviceTokenText } from '../config/service-token.ts';
import { exchangeJwk, thumbprintOf } from '../domain/keys/tang/jose.ts';
import { copyOfFixture, hushbus } from './support/deployment.ts';
import { eventually } from './support/eventually.ts';
import { lastingPort } from './support/team.ts';

const v3 = (name) => join(import.meta.dirname, 'fixtures/v3', name);
const textOf = (name) => readFileSync(v3(name), 'utf8').trim();
const kept = 'kept since version 3';
const expected = ['--expect', textOf('checkpoint.txt')];
const names = (list) => list.map(({ name }) => name).sort();

test('a log of level 3 audits clean, to the same state', async () => {
  const { text } = await hushbus(['audit', v3('export.log'), '--json', ...expected]);
  const { clean, refused, snapshots, state, story } = JSON.parse(text);
  assert.equal([clean, refused, snapshots, state.level, state.epoch], [true, 0, 1, 3, 3]);
  assert.equal(names(state.secrets), ['prod/DB', 'root']);
  assert.equal(names(state.keys), ['disk', 'files', 'tls']);
  const told = new Set(story.map(({ kind }) => kind));
  const kinds = ['backed-up', 'certificate-revoked', 'imported', 'rejected', 'rolled-back'];
  assert.equal(
    [...kinds, 'deleted', 'proposal-ended', 'suspended', 'resumed'].filter((k) => !told.has(k)),
    [],
  );
});

test('a copy that starts at a snapshot audits clean, and the folders give a secret', async () => {
  const audit = await hushbus(['audit', v3('deployment/actors/user-2')]);
  assert.is(audit.status, 0, audit.stderr);
  assert.match(audit.text, 'snapshot');
  assert.is((await hushbus(['rescue', 'prod/DB', v3('deployment')])).text, kept);
});

test('its folders run, and serve their secrets, their keys and its service token', async () => {
  const [busPort, tangPort] = [await lastingPort(), await lastingPort()];
  const d = copyOfFixture(v3('deployment'), busPort);
  await d.up('--except', 'dashboard');
  const gateway = d.spawn(['tang', '--listen', tangPort]);
  try {
    await eventually(async () => (await d.status()).healthy, 60_000);
    assert.is(String(await d.get('prod/DB', { as: 'user-2' })), kept);
    const token = parseServiceToken(textOf('service-token.txt'));
    const HUSHBUS_TOKEN = serviceTokenText({ ...token, urls: [`nats://127.0.0.1:${busPort}`] });
    assert.is((await hushbus(['get', 'prod/DB'], { env: { HUSHBUS_TOKEN } })).text, kept);

    const { text } = await d.ok(['key', 'certify', 'tls', v3('web.csr'), '--valid-for', '1h']);
    assert.ok(new X509Certificate(text).verify(new X509Certificate(textOf('root.pem')).publicKey));

    // The base point times a key is its public half.
    await eventually(() => gateway.stderr.includes(textOf('thumbprint.txt')));
    const key = JSON.parse(textOf('disk.jwk'));
    const address = `http://127.0.0.1:${tangPort}/disk/rec/${thumbprintOf(key)}`;
    const body = JSON.stringify(exchangeJwk(p256.Point.BASE.toBytes()));
    assert.equal(await (await fetch(address, { method: 'POST', body })).json(), key);
    await d.ok(['audit', ...expected]);
  } finally {
    await gateway.stop();
    await d.down();
  }
});

test.run();
