import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { checkInput } from '../../../domain/keys/purposes/table.ts';
import { readCertificate } from '../../../domain/keys/ssh/certificate.ts';
import { parseSsh } from '../../../domain/keys/ssh/wire.ts';
import { fuzzRuns, mutantsOf } from '../../support/fuzz.ts';
import { certificate, loginRequest, occasionAt, sshSig } from '../../support/ssh-messages.ts';

const [publicKey, otherKey] = [Buffer.alloc(32, 9), Buffer.alloc(32, 8)];
const now = 1_800_000_000;
const policy = { certificates: 'user', principals: ['deploy', 'web'], maxValidityMs: 3_600_000 };
const check = (purpose, message) =>
  checkInput(native, { purpose, publicKey, policy }, message, occasionAt(now * 1000));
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
  [{ principals: ['deploy\0root'] }, 'zero byte'],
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
