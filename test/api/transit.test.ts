// The HTTP side of `transit`, on a whole key. `interop/decrypting.test.ts` has the clients and Vault.
import { rejects } from 'node:assert';
import * as fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { rescuedEngine } from '../../api/gateways/transit/rescued.ts';
import { serveTransit } from '../../api/gateways/transit/server.ts';
import { loadToken } from '../../api/gateways/transit/token.ts';
import { HushbusError } from '../../domain/errors.ts';
import { identityFileOf } from '../../domain/keys/age/x25519.ts';
import { maxBodyBytes, maxPlaintextBytes } from '../../domain/keys/transit.ts';
import { transitAt } from '../support/age-tools.ts';
import { fileWith } from '../support/client-folders.ts';
import { eventually } from '../support/eventually.ts';
import { fuzzRuns, mutantsOf } from '../support/fuzz.ts';
import { scratchFolder } from '../support/scratch.ts';
import { connectTo, readAll } from '../support/sockets.ts';

const token = 'a-token-of-some-length';
const identity = identityFileOf(2n ** 200n / 3n);
const servers = [];

async function serving(engine, unavailable) {
  servers.push(await serveTransit(engine, { port: 0, token, unavailable }));
  return transitAt(servers.at(-1).port, token);
}

const call = await serving(await rescuedEngine(fileWith(identity)));
const encrypt = async (plaintext) => (await call('encrypt/k', { plaintext })).data.ciphertext;
const ciphertext = await encrypt('c2VjcmV0');
const file = Buffer.from(ciphertext.split(':')[2], 'base64');
const textOf = (bytes) => `vault:v1:${Buffer.from(bytes).toString('base64')}`;

test.after(() => {
  for (const server of servers) server.close();
});

test('a ciphertext is an age file, and all that is encrypted can be decrypted', async () => {
  assert.match(file.toString(), /^age-encryption.org\/v1\n-> X25519 /);
  for (const plaintext of ['', Buffer.alloc(maxPlaintextBytes, 1).toString('base64')]) {
    const { data } = await call('decrypt/k', { ciphertext: await encrypt(plaintext) });
    assert.ok(data.plaintext === plaintext);
  }
});

test('without the token every request gets 403, and a bearer token will do', async () => {
  for (const wrong of [token.slice(0, -1), `${token}x`, '', undefined]) {
    const headers = wrong === undefined ? {} : { 'x-vault-token': wrong };
    for (const path of ['decrypt/k', 'other']) {
      const answer = await call(path, { ciphertext }, { headers });
      assert.equal(answer, { status: 403, errors: ['permission denied'] });
    }
  }
  const headers = { authorization: `Bearer ${token}` };
  assert.is((await call('decrypt/k', { ciphertext }, { headers })).data.plaintext, 'c2VjcmV0');
});

test("a bad request gets its status and cause, in Vault's form", async () => {
  const tooMuch = Buffer.alloc(maxPlaintextBytes + 1).toString('base64');
  for (const [path, body, cause, options] of [
    ['keys/k', {}, /^404 only/],
    ['encrypt/%ff', {}, /^404 only/],
    ['encrypt/k', {}, /^405/, { method: 'DELETE' }],
    ['encrypt/k', Buffer.alloc(maxBodyBytes + 1), /^413 the body exceeds/],
    ['encrypt/k', Buffer.from('{'), /^400 .*JSON object/],
    ['encrypt/k', Buffer.from('['.repeat(100_000)), /^400 .*JSON object/],
    ['encrypt/k', { plaintext: 5 }, /^400 .*needs "plaintext"/],
    ['encrypt/k', { plaintext: 'a*' }, /^400 .*base64/],
    ['encrypt/k', { plaintext: tooMuch }, /^400 the plaintext exceeds/],
    ['encrypt/k', { plaintext: '', context: 'YQ==' }, /^400 "context" is not supported/],
    ['decrypt/k', { ciphertext: 'vault:v2:YQ==' }, /^400 invalid ciphertext/],
    ['decrypt/k', { ciphertext: textOf('a password\n') }, /^400 .*: invalid version$/],
    ['decrypt/k', { ciphertext: textOf(file.subarray(0, -1)) }, /^400/],
  ]) {
    const { status, errors } = await call(path, body, options);
    assert.match(`${status} ${errors}`, cause);
  }
});

test('any mount is served, and the name of a key may still hold slashes', async () => {
  const asked = [];
  const recording = await serving({
    async decrypt(name) {
      asked.push(name);
      return Buffer.of();
    },
  });
  for (const mount of ['sops', 'kms/eu', 'encrypt', 'transit']) {
    await recording(`../${mount}/decrypt/a/encrypt/b`, { ciphertext });
  }
  assert.equal(asked, Array(4).fill('a/encrypt/b'));
  assert.is((await call('../decrypt/k', { ciphertext })).status, 404);
});

test('whatever asks for a protection that is not given is refused by name', async () => {
  const fields = [
    ...[2, '2', -1, 'latest'].map((version) => ['key_version', version]),
    ...['context', 'associated_data', 'nonce', 'iv', 'unheard_of'].map((name) => [name, 'YQ==']),
    ['convergent_encryption', true],
    ['padding_scheme', 'oaep'],
    ['batch_input', [{ plaintext: '' }]],
  ];
  for (const [path, body] of [
    ['encrypt/k', { plaintext: 'YQ==' }],
    ['decrypt/k', { ciphertext }],
  ]) {
    const assertRefused = ({ status, errors }, name) =>
      assert.match(`${status} ${errors}`, new RegExp(`^400 .*${name}`));
    for (const [name, value] of fields) {
      assertRefused(await call(path, { ...body, [name]: value }), name);
      assertRefused(await call(`${path}?${name}=${value}`, body), name);
    }
    for (const name of ['X-Vault-Wrap-TTL', 'X-Vault-MFA']) {
      const headers = { 'x-vault-token': token, [name]: '60s' };
      assertRefused(await call(path, body, { headers }), name);
    }
  }
});

test("what Vault's clients send when they ask for nothing is served", async () => {
  const headers = { 'x-vault-token': token, 'x-vault-wrap-ttl': '0s', 'x-vault-namespace': 'a' };
  for (const more of [
    ...[0, 1, '0', '1', '', null].map((version) => ({ key_version: version })),
    { context: '', nonce: null, convergent_encryption: 'false' },
    { name: 'k', type: 'aes256-gcm96', partial_failure_response_code: 207 },
  ]) {
    assert.is((await call('encrypt/k', { plaintext: '', ...more }, { headers })).status, 200);
  }
});

test('every key of an identity file is used, however the file was saved', async () => {
  const identities = [identity, identityFileOf(2n ** 199n / 7n)];
  const singles = await Promise.all(identities.map((each) => rescuedEngine(fileWith(each))));
  const plaintext = Uint8Array.of(7);
  const text = identities.join('');
  for (const saved of [
    text,
    text.replace(/^/gm, ' \t'),
    text.toLowerCase(),
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
    Buffer.from(text, 'utf16le').swap16(),
  ]) {
    const both = await rescuedEngine(fileWith(saved));
    for (const one of singles) {
      assert.equal([...(await both.decrypt('k', await one.encrypt('k', plaintext)))], [7]);
      assert.equal([...(await one.decrypt('k', await both.encrypt('k', plaintext)))], [7]);
    }
  }
});

test('a key in a comment is not used, and one that cannot be used is named by its line', async () => {
  const other = identityFileOf(5n ** 80n);
  const said = [];
  const path = fileWith(`${identity.replace(/^A/m, '# A')}AGE-PLUGIN-YUBIKEY-1QQ\n${other}`);
  await rejects(
    (await rescuedEngine(path, (text) => said.push(text))).decrypt('k', file),
    /not open/,
  );
  assert.match(said.join(), /^Warning: line 3 of .* is not used/);

  await rejects(rescuedEngine(fileWith(other + identity.slice(0, -3))), /on line 4 is damaged$/);
  await rejects(rescuedEngine(fileWith(identity + ' '.repeat(70_000))), /over the limit/);
});

test('a token file may be saved as UTF-16', () => {
  assert.is(loadToken(fileWith(Buffer.from(`\ufeff${token}\r\n`, 'utf16le'))).token, token);
});

test('no change to a body or to its file gives anything but the plaintext or a 400', async () => {
  const bodies = fc.oneof(
    mutantsOf([Buffer.from(JSON.stringify({ ciphertext }))]),
    mutantsOf([file]).map((bytes) => ({ ciphertext: textOf(bytes) })),
  );
  await fc.assert(
    fc.asyncProperty(bodies, async (body) => {
      const { status, data, errors } = await call('decrypt/k', body);
      return data ? data.plaintext === 'c2VjcmV0' : status === 400 && errors.length === 1;
    }),
    fuzzRuns(200),
  );
});

test('no change to a whole request gives a 500, or the plaintext without the token', async () => {
  const body = JSON.stringify({ ciphertext });
  const head = `PUT /v1/transit/decrypt/k HTTP/1.1\r\nHost: h\r\nX-Vault-Token: ${token}\r\n`;
  const samples = [
    `Content-Length: ${body.length}\r\n\r\n${body}`,
    `Transfer-Encoding: chunked\r\n\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`,
  ].map((rest) => Buffer.from(head + rest));
  // Node drops an answer that is not ready when the caller's side closes, so this one does not wait.
  await serving({ decrypt: async () => Buffer.from('secret') });
  const answerTo = async (bytes) => `${await readAll(connectTo(servers.at(-1).port).end(bytes))}`;

  for (const sample of samples) assert.match(await answerTo(sample), /^HTTP.1.1 200 .*c2VjcmV0/s);
  await fc.assert(
    fc.asyncProperty(mutantsOf(samples), async (bytes) => {
      const answer = await answerTo(bytes);
      return answer.includes('c2VjcmV0') ? bytes.includes(token) : /^(HTTP.1.1 4|$)/.test(answer);
    }),
    fuzzRuns(200),
  );
});

test('a failure that may pass is a 503, and only so many requests wait at once', async () => {
  const [waiting, causes] = [[], []];
  const decrypt = () => new Promise((_, reject) => waiting.push(reject));
  const stalled = await serving({ decrypt }, (cause) => causes.push(cause));
  const answers = Array.from({ length: 64 }, () => stalled('decrypt/k', { ciphertext }));
  await eventually(() => waiting.length === 64);
  assert.is((await stalled('decrypt/k', { ciphertext })).status, 429);

  for (const reject of waiting) reject(new HushbusError('too few clients'));
  for (const answer of answers) {
    assert.equal(await answer, { status: 503, errors: ['too few clients'] });
  }
  assert.is(causes[0], 'too few clients');
});

test('a missing token file is made private, and a weak token or a bad identity is refused', async () => {
  const path = join(scratchFolder(), 'token');
  const made = loadToken(path);
  assert.equal([made.isNew, fs.statSync(path).mode & 0o777], [true, 0o600]);
  assert.equal(loadToken(path), { token: made.token, isNew: false });
  for (const bad of [fileWith(''), fileWith('short'), scratchFolder()]) {
    assert.throws(() => loadToken(bad), /cannot take a token from/);
  }
  await rejects(rescuedEngine(fileWith('words')), /no line.* writes$/);
});

test.run();
