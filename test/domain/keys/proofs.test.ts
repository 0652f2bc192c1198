import { ED25519_TORSION_SUBGROUP, ed25519, x25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, fromHex, split, toHex } from '../../../domain/bytes.ts';
import { fromMontgomery, toMontgomery } from '../../../domain/crypto/edwards.ts';
import { native } from '../../../domain/crypto/native.ts';
import { noble } from '../../../domain/crypto/noble.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import { proofContext } from '../../../domain/keys/keys.ts';
import * as proofs from '../../../domain/keys/proofs.ts';
import { commit } from '../../../domain/sharing/commitments.ts';
import { encodeScalar, randomShare } from '../../../domain/sharing/polynomial.ts';
import { seededRandom } from '../../support/random.ts';

await loadSodium();
const random = seededRandom('proofs');
const me = { crypto: native, random };
const { times, add } = native.edwards;
const field = ed25519.Point.Fn;
const [share, other] = [randomShare(random), randomShare(random)];
const smallOrder = ED25519_TORSION_SUBGROUP.map(fromHex);

/** Another point, a point with a small part, a changed or zero scalar, and a wrong length. */
function spoilt(proved) {
  const [point, rest] = [proved.subarray(0, 32), proved.subarray(32)];
  const points = [add(point, times(1n)), ...smallOrder, add(point, smallOrder[1])];
  const flipped = [32, 64, proved.length - 2].map((at) =>
    proved.map((b, k) => (k === at ? b ^ 1 : b)),
  );
  const zeros = concat([point, Buffer.alloc(rest.length)]);
  return [
    ...points.map((each) => concat([each, rest])),
    ...flipped,
    zeros,
    point,
    concat([proved, point]),
  ];
}

for (const crypto of [native, noble]) {
  test(`${crypto.name}: only the value in a commitment gives a verifying share`, () => {
    const commitment = commit(native, share);
    const proved = proofs.proveShare(me, 'here', share);
    const open = (bytes, context = 'here') =>
      proofs.openProvedShare(crypto, context, commitment, bytes);
    assert.is(toHex(open(proved)), toHex(times(share.value)));
    assert.not(open(proved, 'there'));
    for (const bytes of [...spoilt(proved), proofs.proveShare(me, 'here', other)])
      assert.not(open(bytes));
  });

  test(`${crypto.name}: only the true share gives a part of a decryption`, () => {
    const points = { verifying: times(share.value), base: times(other.blinding) };
    const proved = proofs.proveProduct(me, 'here', share.value, points.base);
    const open = (bytes, context = 'here') =>
      proofs.openProvedProduct(crypto, context, points, bytes);
    assert.is(toHex(open(proved)), toHex(times(share.value, points.base)));
    assert.not(open(proved, 'there'));
    const lies = [
      proofs.proveProduct(me, 'here', other.value, points.base),
      proofs.proveProduct(me, 'here', share.value, times(2n)),
    ];
    for (const bytes of [...spoilt(proved), ...lies]) assert.not(open(bytes));
  });
}

test('a client cannot choose a false product to fit the challenge', () => {
  const points = { verifying: times(share.value), base: times(other.blinding) };
  // With k B and j E as the proof's commitments, (x + (k - j) / c) E satisfies both equations.
  const [k, j] = [other.value, share.blinding];
  const tag = Buffer.from('hushbus/2/proof/product/here\n');
  const commitments = [times(k), times(j, points.base)];
  for (const known of [[], [points.verifying, points.base]]) {
    const c = field.create(bytesToNumberLE(native.hash('sha384', tag, ...known, ...commitments)));
    const product = times(field.add(share.value, field.div(field.sub(k, j), c)), points.base);
    const scalars = [c, field.add(k, field.mul(c, share.value))].map(encodeScalar);
    assert.not(proofs.openProvedProduct(native, 'here', points, concat([product, ...scalars])));
  }
});

test('two proofs in different contexts hide the share, even if the random bytes repeat', () => {
  const stuck = { crypto: native, random: (length) => Buffer.alloc(length) };
  for (const prove of [
    (context) => proofs.proveShare(stuck, context, share),
    (context) => proofs.proveProduct(stuck, context, share.value, times(2n)),
  ]) {
    const [[, c, z], [, d, y]] = ['here', 'there'].map((context) =>
      split(prove(context), 32).map((bytes) => bytesToNumberLE(bytes)),
    );
    assert.is.not(field.div(field.sub(z, y), field.sub(c, d)), share.value);
  }
});

test('a proof is bound to its deployment, key, version and client', () => {
  const contextOf = (deployment, id, version, client) =>
    proofContext({ deployment }, { id, version }, client);
  const proved = proofs.proveShare(me, contextOf('ab', 1, 23, 'client-1'), share);
  const opens = (...place) =>
    proofs.openProvedShare(native, contextOf(...place), commit(native, share), proved);
  assert.ok(opens('ab', 1, 23, 'client-1'));
  assert.not(opens('cd', 1, 23, 'client-1'));
  assert.not(opens('ab', 2, 23, 'client-1'));
  assert.not(opens('ab', 1, 24, 'client-1'));
  assert.not(opens('ab', 12, 3, 'client-1'));
  assert.not(opens('ab', 1, 23, 'client-2'));
});

test('multiplying the Edwards form of an X25519 key gives what X25519 agrees on', () => {
  for (let k = 0; k < 10; k++) {
    const sender = native.x25519(random(32));
    const product = times(share.value, fromMontgomery(native.edwards, sender.publicKey));
    assert.is(toHex(toMontgomery(product)), toHex(sender.agree(toMontgomery(times(share.value)))));
  }
});

test('a u of small or mixed order, on the twist, or not canonical has no Edwards form', () => {
  const prime = ed25519.Point.Fp.ORDER;
  const good = x25519.getPublicKey(random(32));
  const refused = [
    ...[0n, 1n, 2n, prime - 1n, prime, prime + 9n].map((u) => numberToBytesLE(u, 32)),
    ...smallOrder.slice(1).flatMap((point) => [point, add(point, times(5n))].map(toMontgomery)),
    good.map((byte, k) => (k === 31 ? byte | 0x80 : byte)),
    good.subarray(1),
  ];
  assert.ok(fromMontgomery(native.edwards, good));
  for (const u of refused) assert.not(fromMontgomery(native.edwards, u), toHex(u));
});

test.run();
