import { bytesToNumberLE } from '@noble/curves/utils.js';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, fromHex, toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { generatorH, isIdentity } from '../../../domain/crypto/ristretto.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import { commit, isValidShare } from '../../../domain/sharing/commitments.ts';
import { faultBudget, quorum } from '../../../domain/sharing/committee.ts';
import * as shamir from '../../../domain/sharing/polynomial.ts';
import { seededRandom } from '../../support/random.ts';
import { testWithVectors } from '../../support/vectors.ts';

const { evaluate, interpolate, polynomialThrough, randomShare } = shamir;

/** A threshold, that many distinct indices, and a seed. */
const sharings = fc
  .tuple(
    fc.uniqueArray(fc.integer({ min: 1, max: 300 }), { minLength: 2, maxLength: 12 }),
    fc.integer(),
  )
  .map(([indices, seed]) => ({ indices, threshold: indices.length, seed }));

function dealt({ indices, threshold, seed }) {
  const random = seededRandom(seed);
  const secret = randomShare(random);
  const polynomial = polynomialThrough(0, secret, threshold, random);
  const shares = new Map(indices.map((index) => [index, evaluate(polynomial, index)]));
  return { random, secret, polynomial, shares };
}

await loadSodium();

test('any t shares give the secret', () => {
  fc.assert(
    fc.property(sharings, (sharing) => {
      const { secret, shares } = dealt(sharing);
      assert.equal(interpolate(shares, 0), secret);
    }),
  );
});

test('t - 1 shares are consistent with any secret', () => {
  fc.assert(
    fc.property(sharings, (sharing) => {
      const { random, secret, shares } = dealt(sharing);
      const [missing] = sharing.indices;
      const held = new Map([...shares].slice(1));
      assert.not.equal(interpolate(held, 0), secret);

      // Move the polynomial by one that is zero wherever a share is held.
      const other = randomShare(random);
      const weight = shamir.lagrangeWeights(sharing.indices, 0)[0];
      const gap = shamir.weightedSum([other, secret], [1n, -1n]);
      const shift = shamir.weightedSum([gap], [inverse(weight)]);
      const completed = new Map([...held, [missing, shamir.add(shares.get(missing), shift)]]);
      assert.equal(interpolate(completed, 0), other);
    }),
  );
});

const order = 2n ** 252n + 27742317777372353535851937790883648493n;

function inverse(scalar) {
  let result = 1n;
  for (const bit of (order - 2n).toString(2))
    result = (result * result * (bit === '1' ? scalar : 1n)) % order;
  return result;
}

test('a polynomial passes through the point asked for, and has its full degree', () => {
  fc.assert(
    fc.property(sharings, ({ indices: [x], threshold, seed }) => {
      const polynomial = polynomialThrough(x, shamir.zeroShare, threshold, seededRandom(seed));
      assert.equal(evaluate(polynomial, x), shamir.zeroShare);
      assert.is(polynomial.length, threshold);
      assert.ok(polynomial.every(({ value, blinding }) => value !== 0n && blinding !== 0n));
    }),
  );
});

test('a share fits the commitments at its own index, and no altered share does', () => {
  fc.assert(
    fc.property(sharings, (sharing) => {
      const { polynomial, shares } = dealt(sharing);
      const commitments = concat(polynomial.map((each) => commit(native, each)));
      const [[index, share], [otherIndex]] = shares;
      assert.ok(isValidShare(native, commitments, index, share));
      assert.not(isValidShare(native, commitments, otherIndex, share));
      assert.not(
        isValidShare(native, commitments, index, shamir.add(share, { value: 1n, blinding: 0n })),
      );
      assert.not(
        isValidShare(native, commitments, index, shamir.add(share, { value: 0n, blinding: 1n })),
      );
    }),
    { numRuns: 15 },
  );
});

test('a sharing of zero can be committed to', () => {
  const polynomial = polynomialThrough(0, shamir.zeroShare, 3, seededRandom(1));
  assert.ok(isIdentity(commit(native, polynomial[0])));
});

test('the second generator is fixed, since every stored commitment depends on it', () => {
  assert.is(
    toHex(generatorH().toBytes()),
    'ee7a71d81f57b1ad91f67af8d4b0ae7e2fd57ef09f67cfe2b72f4b1eaa8cb62d',
  );
});

test('zero and repeated indices, and non-canonical scalars and points, are refused', () => {
  assert.throws(() => shamir.lagrangeWeights([0, 1], 0), /non-zero and distinct/);
  assert.throws(() => shamir.lagrangeWeights([2, 2], 0), /non-zero and distinct/);
  const share = Buffer.alloc(64);
  assert.equal(shamir.decodeShare(share), shamir.zeroShare);
  assert.is(shamir.decodeShare(share.subarray(1)), undefined);
  share.set(fromHex(order.toString(16)).reverse(), 32);
  assert.is(shamir.decodeShare(share), undefined);
  assert.not(native.group.arePoints(Buffer.alloc(32, 0xff)));
  assert.not(native.group.arePoints(Buffer.alloc(33)));
});

test('any two quorums share an honest client, and the honest can always make one', () => {
  assert.equal([faultBudget(5, 3), quorum(5, 3)], [1, 4]);
  for (let size = 2; size <= 100; size++) {
    for (let threshold = 2; threshold <= size; threshold++) {
      const [budget, needed] = [faultBudget(size, threshold), quorum(size, threshold)];
      const holds =
        2 * needed - size > budget && needed <= size - budget && needed - budget >= threshold;
      assert.ok(holds, `${threshold} of ${size}`);
    }
  }
});

testWithVectors(
  test,
  'frost-ristretto255-sha512.json',
  'the shares of RFC 9591 match',
  ({ inputs }) => {
    const scalar = (hex) => ({ value: bytesToNumberLE(fromHex(hex)), blinding: 0n });
    const polynomial = [inputs.group_secret_key, ...inputs.share_polynomial_coefficients].map(
      scalar,
    );
    const shares = inputs.participant_shares.map((each) => [
      each.identifier,
      scalar(each.participant_share),
    ]);
    assert.is(shares.length, 3);

    for (const [k, [index, share]] of shares.entries()) {
      assert.equal(evaluate(polynomial, index), share);
      assert.equal(interpolate(new Map(shares.toSpliced(k, 1)), 0), polynomial[0]);
    }
    assert.is(toHex(commit(native, polynomial[0])), inputs.group_public_key);
  },
);

test.run();
