import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { readCertificate, summaryOf } from '../../../domain/keys/ssh/certificate.ts';
import { checkMessage } from '../../../domain/keys/ssh/messages.ts';
import { parseSsh } from '../../../domain/keys/ssh/wire.ts';
import { fuzzRuns, mutantsOf } from '../../support/fuzz.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { certificate, loginRequest, sshSig } from '../../support/ssh-messages.ts';

const [publicKey, otherKey] = [Buffer.alloc(32, 9), Buffer.alloc(32, 8)];
const now = 1_800_000_000;
const policy = { certificates: 'user', principals: ['deploy', 'web'], maxValidityMs: 3_600_000 };
const check = (purpose, message) =>
  checkMessage({ purpose, publicKey, policy }, message, now * 1000);
const hostBound = { method: 'publickey-hostbound-v00@openssh.com' };
const samples = [
  ['ssh-login', loginRequest(publicKey)],
  ['ssh-login', loginRequest(publicKey, hostBound)],
  ['ssh-sign', sshSig()],
  ['ssh-ca', certificate(publicKey, { before: now + 3600 })],
];

test('each purpose signs its own kind of message, whole, and no other', () => {
  for (const purpose of ['ssh-login', 'ssh-sign', 'ssh-ca', 'age', 'transit']) {
    for (const [own, message] of samples) {
      assert.is(check(purpose, message) === undefined, purpose === own);
      assert.ok(check(purpose, concat([message, Uint8Array.of(0)])));
      assert.ok(check(purpose, message.subarray(0, -1)));
    }
  }
  assert.match(check('ssh-login', loginRequest(otherKey)), 'another key');
  assert.ok(check('ssh-sign', sshSig(Buffer.alloc(500))));
});

for (const [fields, cause] of [
  [{ principals: [] }, 'no principal'],
  [{ principals: ['deploy', 'root'] }, '"root" is not one'],
  [{ principals: ['deploy,root'] }, 'is not one'],
  [{ principals: [''] }, 'is not one'],
  [{ principals: ['deploy\0root'] }, 'that is not one'],
  [{ type: 2 }, 'a host certificate'],
  [{ before: now + 3601 }, 'at most 1 hour'],
  [{ before: 2n ** 64n - 1n }, 'never ends'],
  [{ before: 2n ** 63n }, 'never ends'],
  [{ after: now + 60 }, 'ends before it begins'],
]) {
  test(`an authority refuses a certificate: ${cause}`, () => {
    assert.match(check('ssh-ca', certificate(publicKey, { before: now + 60, ...fields })), cause);
  });
}

test('an authority refuses a certificate that names another', () => {
  assert.match(check('ssh-ca', certificate(otherKey, { before: now + 60 })), 'another authority');
});

test("the log's summary of a certificate is what ssh-keygen shows, for each type of key", () => {
  const cwd = scratchFolder();
  const keygen = (...args) =>
    execFileSync('ssh-keygen', ['-q', ...args], { cwd, encoding: 'utf8' });
  keygen('-t', 'ed25519', '-N', '', '-f', 'ca');
  for (const [type, ...more] of [['ed25519'], ['ecdsa'], ['rsa', '-b', '1024']]) {
    keygen('-t', type, ...more, '-N', '', '-f', type);
    keygen('-s', 'ca', '-I', 'é', '-n', 'a,b', '-z', '18446744073709551615', '-h', `${type}.pub`);
    const blob = Buffer.from(
      readFileSync(join(cwd, `${type}-cert.pub`), 'utf8').split(' ')[1],
      'base64',
    );
    const [signed] = parseSsh(blob, (reader) => [readCertificate(reader), reader.string()]);
    const { validAfter, validBefore, ...summary } = summaryOf(native, signed);
    assert.equal(summary, {
      kind: 'host',
      subject: 'é',
      serial: '18446744073709551615',
      principals: ['a', 'b'],
      fingerprint: keygen('-l', '-f', `${type}.pub`).split(' ')[1],
    });
  }
});

test('no bytes make the check throw, pass for two purposes, or pass outside the policy', () => {
  fc.assert(
    fc.property(mutantsOf(samples.map(([, message]) => message)), (bytes) => {
      const passing = ['ssh-login', 'ssh-sign', 'ssh-ca'].filter((each) => !check(each, bytes));
      assert.ok(passing.length <= 1);
      if (passing[0] !== 'ssh-ca') return;
      const { principals, validBefore, kind } = parseSsh(bytes, readCertificate);
      assert.equal([principals, kind, validBefore <= now + 3600], [['deploy'], 'user', true]);
    }),
    fuzzRuns(3000),
  );
});

test.run();
