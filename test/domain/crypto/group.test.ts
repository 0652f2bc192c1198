import { ED25519_TORSION_SUBGROUP, ed25519, ristretto255 } from '@noble/curves/ed25519.js';
import { p256 } from '@noble/curves/nist.js';
import { numberToBytesLE } from '@noble/curves/utils.js';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, toHex } from '../../../domain/bytes.ts';
import { nobleEdwards } from '../../../domain/crypto/edwards.ts';
import { native } from '../../../domain/crypto/native.ts';
import { p256Curve, p256Group } from '../../../domain/crypto/p256.ts';
import { nobleGroup } from '../../../domain/crypto/ristretto.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';

await loadSodium();

const { ORDER } = ristretto255.Point.Fn;
const prime = 2n ** 255n - 19n;
const scalar = fc.oneof(fc.constantFrom(0n, 1n, ORDER - 1n), fc.bigInt(0n, ORDER - 1n));
const point = fc
  .tuple(scalar, scalar)
  .map(([value, blinding]) => native.group.commit(value, blinding));
const points = fc.array(point, { minLength: 3, maxLength: 3 }).map(concat);
const anyBytes = fc.uint8Array({ minLength: 32, maxLength: 32 });
const nearPrime = fc.bigInt(prime - 4n, prime + 22n).map((number) => numberToBytesLE(number, 32));
const withTopBit = (bytes) => Uint8Array.from(bytes, (byte, k) => (k === 31 ? byte ^ 0x80 : byte));

function agreed(operation) {
  const [one, other] = [native.group, nobleGroup].map(operation);
  assert.equal(...[one, other].map((each) => (each instanceof Uint8Array ? toHex(each) : each)));
}

test('libsodium and noble give the same points, with zeros and the identity among the inputs', () => {
  assert.is.not(native.group, nobleGroup);
  fc.assert(
    fc.property(points, points, scalar, scalar, fc.nat(120), (one, other, a, b, x) => {
      agreed((group) => group.commit(a, b));
      agreed((group) => group.add(one, other));
      agreed((group) => group.add(one, group.scale(one, ORDER - 1n)));
      agreed((group) => group.scale(one, a));
      agreed((group) => group.evaluate(one, x));
    }),
    { numRuns: 40 },
  );
});

test('they accept exactly the same encodings of ristretto255 points', () => {
  const input = fc.oneof(
    anyBytes,
    nearPrime,
    point,
    point.map(withTopBit),
    fc.uint8Array({ maxLength: 70 }),
  );
  fc.assert(
    fc.property(input, fc.constantFrom(0n, 1n), (bytes, k) => {
      agreed((group) => group.arePoints(bytes));
      const addsUp = (group) => group.add(group.commit(k, 0n), bytes) !== undefined;
      for (const group of [native.group, nobleGroup])
        assert.is(addsUp(group), group.arePoints(bytes));
    }),
    { numRuns: 1000 },
  );
});

test('they accept exactly the same signing keys', () => {
  const torsion = fc
    .constantFrom(...ED25519_TORSION_SUBGROUP)
    .map((hex) => ed25519.Point.fromHex(hex));
  const mixed = fc
    .tuple(scalar, torsion)
    .map(([k, small]) => ed25519.Point.BASE.multiplyUnsafe(k).add(small).toBytes());
  const input = fc.oneof(
    anyBytes,
    nearPrime,
    nearPrime.map(withTopBit),
    mixed,
    mixed.map(withTopBit),
  );
  fc.assert(
    fc.property(input, (bytes) =>
      assert.is(native.edwards.isPoint(bytes), nobleEdwards.isPoint(bytes)),
    ),
    { numRuns: 400 },
  );
});

test('they give the same Edwards points, with zeros and the identity among the inputs', () => {
  assert.is.not(native.edwards, nobleEdwards);
  fc.assert(
    fc.property(scalar, scalar, (a, b) => {
      const [one, other] = [native.edwards, nobleEdwards].map(({ times, add }) =>
        [times(a), times(b, times(a)), add(times(a), times(b))].map(toHex),
      );
      assert.equal(one, other);
    }),
    { numRuns: 40 },
  );
});

const { BASE, ZERO, Fn } = p256.Point;
/** The small ones and their negatives make the two products of a multiplication equal or opposite. */
const p256Scalar = fc.oneof(fc.bigInt(-3n, 3n), fc.bigInt(0n, Fn.ORDER)).map((k) => Fn.create(k));
const p256Bytes = (each) => (each.is0() ? new Uint8Array(33) : each.toBytes());

test("on P-256, two of OpenSSL's ECDH give noble's whole product, for every kind of point", () => {
  const { times, add } = p256Curve(native);
  fc.assert(
    fc.property(p256Scalar, p256Scalar, (a, b) => {
      const [first, second] = [a, b].map((k) => BASE.multiplyUnsafe(k));
      const ours = [times(a), times(b, times(a)), add(times(a), times(b))];
      const theirs = [first, first.multiplyUnsafe(b), first.add(second)].map(p256Bytes);
      assert.equal(ours.map(toHex), theirs.map(toHex));
    }),
    { numRuns: 150 },
  );
});

test('commitments on P-256 add, scale and evaluate as what they commit to does', () => {
  const { commit, add, scale, evaluate } = p256Group(native);
  const pair = fc.tuple(p256Scalar, p256Scalar);
  fc.assert(
    fc.property(pair, pair, fc.nat(120), (one, other, x) => {
      const sum = commit(...[0, 1].map((k) => Fn.create(one[k] + other[k] * BigInt(x))));
      const [first, second] = [commit(...one), commit(...other)];
      assert.is(toHex(add(first, scale(second, BigInt(x)))), toHex(sum));
      assert.is(toHex(evaluate(concat([first, second]), x)), toHex(sum));
    }),
    { numRuns: 40 },
  );
  assert.is.not(toHex(commit(0n, 1n)), toHex(commit(1n, 0n)));
});

test('a point of P-256 has one encoding, and the identity is a commitment but no input', () => {
  const [{ arePoints }, { isPoint }] = [p256Group(native), p256Curve(native)];
  const compressed = (x) => Buffer.from(`02${x.toString(16).padStart(64, '0')}`, 'hex');
  const verdicts = (bytes) => [arePoints(bytes), isPoint(bytes)];
  assert.equal(verdicts(compressed(5n)), [true, true]);
  assert.equal(verdicts(p256Bytes(ZERO)), [true, false]);
  const withPrefix = (first) => Uint8Array.of(first, ...BASE.toBytes().subarray(1));
  const wrong = [1n, 5n + p256.Point.Fp.ORDER].map(compressed);
  for (const bytes of [...wrong, BASE.toBytes(false), ...[0, 1, 4].map(withPrefix)])
    assert.equal(verdicts(bytes), [false, false], toHex(bytes));
});

test.run();
