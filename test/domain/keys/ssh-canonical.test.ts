// Clients sign one encoding of each field, so the log and OpenSSH never read a message differently.
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { p256, p521 } from '@noble/curves/nist.js';
import { numberToBytesBE } from '@noble/curves/utils.js';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, fromHex, toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { checkInput, purposeOf } from '../../../domain/keys/purposes/table.ts';
import { usualLists } from '../../../domain/keys/ssh/option-policy.ts';
import { unsignedCertificate } from '../../../domain/keys/ssh/signing.ts';
import { ed25519Blob, sshStrings } from '../../../domain/keys/ssh/wire.ts';
import { withNewOpenSsh } from '../../support/new-openssh.ts';
import { scratchFolder } from '../../support/scratch.ts';
import {
  certificate,
  loginRequest,
  occasionAt,
  signedCertificate,
  somePoint,
  sshSig,
} from '../../support/ssh-messages.ts';

const authority = native.ed25519(Buffer.alloc(32, 9));
const { publicKey } = authority;
const before = Math.floor(Date.now() / 1000) + 3600;
const policy = { certificates: 'user', principals: ['deploy', 'web'], maxValidityMs: 7_200_000 };
const termsOf = (purpose, key = publicKey) => ({ purpose, publicKey: key, policy });
const check = (purpose, message, key) =>
  checkInput(native, termsOf(purpose, key), message, occasionAt(Date.now())) ?? 'signed';
const checkFields = (fields) => check('ssh-ca', certificate(publicKey, { before, ...fields }));
const summaryOf = (message) => purposeOf(termsOf('ssh-ca')).claimsOf(native, message).certificate;
const lineOf = (key) => `${key[0]} ${Buffer.from(sshStrings(...key)).toString('base64')}\n`;
const certify = (line) =>
  unsignedCertificate(publicKey, line, {
    nonce: Buffer.alloc(32),
    serial: 1n,
    kind: 'user',
    subject: 'laptop',
    principals: ['deploy'],
    validAfter: 0,
    validBefore: before,
    ...usualLists('user', {}),
  });

const [e, n] = [fromHex('010001'), fromHex(`00${'c5'.repeat(256)}`)];
const zeroThen = (bytes) => concat([Uint8Array.of(0), bytes]);
const point = p256.Point.BASE.toBytes(false);
const { x, y } = p521.Point.BASE.toAffine();
const unreduced = [x + p521.Point.Fp.ORDER, y].map((each) => numberToBytesBE(each, 66));
const [ecdsa, skEcdsa] = ['ecdsa-sha2-nistp256', 'sk-ecdsa-sha2-nistp256@openssh.com'];
const [skEd25519, mldsa] = ['sk-ssh-ed25519@openssh.com', 'ssh-mldsa44-ed25519@openssh.com'];
const hostBound = 'publickey-hostbound-v00@openssh.com';

/** OpenSSH accepts these, and takes the fingerprint of other bytes. */
const rewrittenKeys = {
  'a zero before an RSA exponent': [['ssh-rsa', zeroThen(e), n], /RSA exponent/],
  'two zeros before an RSA modulus': [['ssh-rsa', e, zeroThen(n)], /RSA modulus/],
  "a zero after a curve's name": [[ecdsa, 'nistp256\0', point], /curve/],
  "a zero after a security key's curve": [[skEcdsa, 'nistp256\0', point, 'ssh:'], /curve/],
  'a zero after an ECDSA application': [[skEcdsa, 'nistp256', point, 'ssh:\0'], /zero byte/],
  'a zero after an Ed25519 application': [[skEd25519, somePoint, 'ssh:\0'], /zero byte/],
};
const badKeys = {
  ...rewrittenKeys,
  'a negative modulus': [['ssh-rsa', e, n.subarray(1)], /RSA modulus/],
  'an exponent of zero': [['ssh-rsa', '', n], /RSA exponent/],
  'a modulus of 1023 bits': [['ssh-rsa', e, Buffer.alloc(128, 0x7f)], /1024 to 16384 bits/],
  'a modulus of 16385 bits': [['ssh-rsa', e, Buffer.alloc(2049, 1)], /1024 to 16384 bits/],
  "another curve's name": [[ecdsa, 'nistp384', point], /curve/],
  'a compressed point': [[ecdsa, 'nistp256', p256.Point.BASE.toBytes(true)], /point/],
  'a point off its curve': [[ecdsa, 'nistp256', Buffer.alloc(65, 4)], /point/],
  'an unreduced coordinate': [
    ['ecdsa-sha2-nistp521', 'nistp521', concat([Uint8Array.of(4), ...unreduced])],
    /point/,
  ],
  'a long Ed25519 key': [['ssh-ed25519', zeroThen(somePoint)], /point/],
  'an unreduced Ed25519 key': [['ssh-ed25519', fromHex(`f0${'ff'.repeat(30)}7f`)], /point/],
  'an Ed25519 key of small order': [['ssh-ed25519', Buffer.alloc(32)], /point/],
  'a short ML-DSA key': [[mldsa, somePoint], /ML-DSA/],
  'a bad point after an ML-DSA key': [[mldsa, Buffer.alloc(1344)], /point/],
};

for (const [name, [key, cause]] of Object.entries(badKeys)) {
  test(`${name} is refused wherever a key can stand`, () => {
    assert.match(checkFields({ key }), cause);
    assert.is(summaryOf(certificate(publicKey, { before, key })), undefined);
    assert.throws(() => certify(lineOf(key)), cause);
    for (const hostKey of [sshStrings(...key), signedCertificate({ before, key, type: 2 })]) {
      const login = loginRequest(publicKey, { method: hostBound, hostKey });
      assert.match(check('ssh-login', login), cause);
    }
  });
}

const command = (data) => ({ options: ['force-command', data] });
for (const [name, fields, cause] of [
  ['extensions out of order', { extensions: ['permit-pty', '', 'a', ''] }, /"a" is out of order/],
  ['options out of order', { options: ['b', '', 'a', ''] }, /"a" is out of order/],
  ['an extension twice', { extensions: ['a', '', 'a', ''] }, /"a" is out of order, or repeated/],
  ['an option with no name', { options: ['', ''] }, /out of order/],
  ['a zero after the name of an option', { options: ['a\0', ''] }, /zero byte/],
  ['a value that is not nested', command('true'), /"force-command"/],
  ['a value with more after it', command(sshStrings('true', '')), /"force-command"/],
  ['a zero after a value', command(sshStrings('true\0')), /"force-command"/],
  ['a missing value', command(''), /"force-command"/],
  ['a value for a flag', { extensions: ['permit-pty', sshStrings('')] }, /"permit-pty"/],
  ['a custom value that is not nested', { extensions: ['a@b', 'c'] }, /"a@b"/],
  ['a name with no data', { extensions: ['permit-pty'] }, /is not one/],
  ['a short nonce', { nonce: Buffer.alloc(15) }, /nonce/],
  ['a reserved field', { reserved: 'x' }, /reserved/],
  ['a zero after the key id', { subject: 'laptop\0' }, /zero byte/],
  ['a key id that is not UTF-8', { subject: fromHex('c0a0') }, /UTF-8/],
]) {
  test(`a certificate with ${name} is refused`, () => assert.match(checkFields(fields), cause));
}

test('an unknown key type is called that', () => {
  for (const type of ['ssh-dss', 'rsa-sha2-512', 'ssh-future']) {
    const cause = new RegExp(`unknown key type "${type}`);
    assert.match(checkFields({ key: [type, e, n] }), cause);
    assert.throws(() => certify(lineOf([type, e, n])), cause);
  }
});

test('a login and a file are signed in one encoding only', () => {
  const key = ['ssh-ed25519', publicKey];
  const algorithm = 'ssh-ed25519-cert-v01@openssh.com';
  const certified = (fields) => signedCertificate({ before, key, ...fields });
  for (const fields of [
    { user: 'deploy\0' },
    { method: 'publickey\0' },
    { hasSignature: 2 },
    { algorithm: 'ssh-ed25519\0' },
    { algorithm },
    { key: certified() },
    { key: sshStrings('ssh-ed25519\0', publicKey) },
    { key: sshStrings(...key, '') },
    { algorithm, key: concat([certified(), Uint8Array.of(0)]) },
    { algorithm, key: certified({ reserved: 'x' }) },
    { method: hostBound, hostKey: sshStrings('ssh-ed25519', somePoint, '') },
    { method: hostBound, hostKey: sshStrings('ssh-ed25519\0', somePoint) },
    { method: hostBound, hostKey: 'no key' },
  ]) {
    const verdict = check('ssh-login', loginRequest(publicKey, fields));
    assert.is.not(verdict, 'signed', JSON.stringify(fields));
  }
  for (const fields of [{ namespace: 'git\0' }, { reserved: 'x' }, { hash: 'sha512\0' }]) {
    assert.is.not(check('ssh-sign', sshSig(undefined, fields)), 'signed');
  }
});

test("a login can name a host's key of a new type, and certificates that others ordered", () => {
  const issued = { before, extensions: ['permit-pty', '', 'login@example.org', sshStrings('a')] };
  const algorithm = 'ssh-ed25519-cert-v01@openssh.com';
  for (const fields of [
    { method: hostBound, hostKey: sshStrings('ssh-future', e, n) },
    { method: hostBound, hostKey: signedCertificate({ ...issued, key: ['ssh-future', e] }) },
    { method: hostBound, hostKey: signedCertificate({ ...issued, type: 2 }) },
    { algorithm, key: signedCertificate({ ...issued, key: ['ssh-ed25519', publicKey] }) },
  ]) {
    assert.is(check('ssh-login', loginRequest(publicKey, fields)), 'signed');
  }
});

function keygenIn(program) {
  const cwd = scratchFolder();
  const path = (name) => join(cwd, name);
  const run = (...args) => execFileSync(program, ['-q', ...args], { cwd, encoding: 'utf8' });
  return {
    run,
    path,
    line: (name) => readFileSync(path(name), 'utf8'),
    blob: (name) => Buffer.from(readFileSync(path(name), 'utf8').split(' ')[1], 'base64'),
    fingerprint(line) {
      const { stdout } = spawnSync(program, ['-l', '-f', '-'], { input: line, encoding: 'utf8' });
      return stdout.split(' ')[1];
    },
  };
}

test('OpenSSH reads each rewritten key as another, which is why it must be refused', () => {
  const { fingerprint } = keygenIn('ssh-keygen');
  for (const [key] of Object.values(rewrittenKeys)) {
    const digest = Buffer.from(fingerprint(lineOf(key)).slice('SHA256:'.length), 'base64');
    assert.is.not(toHex(digest), toHex(native.hash('sha256', sshStrings(...key))));
  }
});

/** For each type of key, both ways: what ssh-keygen would have signed, and what the library makes. */
function assertAgreesWith(program, moreTypes) {
  const { run, path, line, blob, fingerprint } = keygenIn(program);
  const types = ['ed25519', 'rsa 1024', 'rsa 1031', 'ecdsa 256', 'ecdsa 384', 'ecdsa 521'];
  const names = [...types, ...moreTypes].map((name) => {
    const [type, bits] = name.split(' ');
    run('-t', type, ...(bits ? ['-b', bits] : []), '-N', '', '-f', name);
    return name;
  });
  // Only a device can make these, but their public halves are plain.
  writeFileSync(path('sk-ed25519.pub'), lineOf([skEd25519, somePoint, 'ssh:']));
  writeFileSync(path('sk-ecdsa.pub'), lineOf([skEcdsa, 'nistp256', point, 'ssh:é']));
  const ca = blob('ed25519.pub').subarray(-32);
  const options = [
    ...['force-command=true', 'source-address=10.0.0.0/8', 'verify-required', 'no-touch-required'],
    ...['critical:z@b', 'extension:a@b=', 'extension:\u{1f511}=c', 'extension:\uff21'],
  ].flatMap((option) => ['-O', option]);
  const serial = '18446744073709551615';

  for (const name of [...names, 'sk-ed25519', 'sk-ecdsa']) {
    const terms = ['-I', 'é', '-n', 'deploy,web', '-z', serial, '-V', '+1h', ...options];
    run('-s', 'ed25519', ...terms, `${name}.pub`);
    const signed = blob(`${name}-cert.pub`).subarray(
      0,
      -sshStrings(ed25519Blob(Buffer.alloc(64))).length,
    );
    assert.is(check('ssh-ca', signed, ca), 'signed', name);
    const { validAfter, validBefore, ...summary } = summaryOf(signed);
    assert.equal(summary, {
      kind: 'user',
      subject: 'é',
      serial,
      principals: ['deploy', 'web'],
      fingerprint: fingerprint(line(`${name}-cert.pub`)),
    });

    const { message, withSignature } = certify(line(`${name}.pub`));
    assert.is(check('ssh-ca', message), 'signed', name);
    assert.is(fingerprint(withSignature(authority.sign(message))), summary.fingerprint);
    assert.is(summaryOf(message).fingerprint, summary.fingerprint);
    assert.throws(() => certify(line(`${name}-cert.pub`)), /is a certificate/);

    for (const hostKey of [blob(`${name}.pub`), blob(`${name}-cert.pub`)]) {
      const login = loginRequest(publicKey, { method: hostBound, hostKey });
      assert.is(check('ssh-login', login), 'signed', name);
    }
  }
}

test("the log's summary of a certificate is what ssh-keygen shows, for each type of key", () => {
  assertAgreesWith('ssh-keygen', []);
});

withNewOpenSsh(test, 'so it is for a new ssh-keygen, and its ML-DSA keys', (program) => {
  assertAgreesWith(program('ssh-keygen'), ['mldsa44-ed25519']);
});

test.run();
