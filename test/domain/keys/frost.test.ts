import { createPublicKey, verify } from 'node:crypto';
import { ed25519, ed25519_FROST } from '@noble/curves/ed25519.js';
import { bytesToNumberLE } from '@noble/curves/utils.js';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, fromHex, toHex } from '../../../domain/bytes.ts';
import { edwardsIdentity, nobleEdwards } from '../../../domain/crypto/edwards.ts';
import { native } from '../../../domain/crypto/native.ts';
import { noble } from '../../../domain/crypto/noble.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import { aggregate, makeNonce } from '../../../domain/keys/frost.ts';
import { interpolatePoints } from '../../../domain/keys/proofs.ts';
import {
  encodeScalar,
  evaluate,
  polynomialThrough,
  randomShare,
} from '../../../domain/sharing/polynomial.ts';
import { seededRandom } from '../../support/random.ts';
import { testWithVectors } from '../../support/vectors.ts';

await loadSodium();
const { times } = native.edwards;

/** Both rounds, for these shares by index. */
function signWith(shares, message, randomFor, crypto = native) {
  const verifying = new Map([...shares].map(([index, x]) => [index, times(x)]));
  const nonces = [...shares].map(([index, x]) => ({
    index,
    ...makeNonce({ crypto, random: randomFor(index) }, index, x),
  }));
  const signers = nonces.map(({ index, commitment }) => ({ index, commitment }));
  const signing = { publicKey: interpolatePoints(native, verifying), message, signers };
  const parts = new Map(
    nonces.map(({ index, signOnce }) => [
      index,
      { share: signOnce(signing), verifying: verifying.get(index) },
    ]),
  );
  return { signing, parts, nonces };
}

function sharesAt(indices, random) {
  const polynomial = polynomialThrough(0, randomShare(random), indices.length, random);
  return new Map(indices.map((index) => [index, evaluate(polynomial, index).value]));
}

testWithVectors(test, 'frost-ed25519-sha512.json', "RFC 9591's signature comes out", (vector) => {
  const { inputs, round_one_outputs: first, round_two_outputs: second } = vector;
  const of = (list, index) => list.find(({ identifier }) => identifier === index);
  const share = (index) => fromHex(of(inputs.participant_shares, index).participant_share);
  const shares = new Map(inputs.participant_list.map((k) => [k, bytesToNumberLE(share(k))]));
  const { signing, parts } = signWith(shares, fromHex(inputs.message), (index) => {
    const { hiding_nonce_randomness, binding_nonce_randomness } = of(first.outputs, index);
    const queue = [hiding_nonce_randomness, binding_nonce_randomness];
    return () => fromHex(queue.shift());
  });

  assert.is(toHex(signing.publicKey), inputs.group_public_key);
  for (const { index, commitment } of signing.signers) {
    const { hiding_nonce_commitment, binding_nonce_commitment } = of(first.outputs, index);
    assert.is(toHex(commitment), hiding_nonce_commitment + binding_nonce_commitment);
    assert.is(toHex(parts.get(index).share), of(second.outputs, index).sig_share);
  }
  assert.is(toHex(aggregate(native.edwards, signing, parts).signature), vector.final_output.sig);
});

test('node:crypto verifies what any t signers make, in any order', () => {
  const indices = fc.uniqueArray(fc.integer({ min: 1, max: 300 }), { minLength: 2, maxLength: 4 });
  fc.assert(
    fc.property(indices, fc.uint8Array(), fc.nat(), (some, message, seed) => {
      const random = seededRandom(seed);
      const { signing, parts } = signWith(sharesAt(some, random), message, () => random);
      const x = Buffer.from(signing.publicKey).toString('base64url');
      const key = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } });
      assert.ok(verify(null, message, key, aggregate(native.edwards, signing, parts).signature));
    }),
    { numRuns: 8 },
  );
});

/** The shares that noble's own FROST makes, as earlier releases do. */
function sharesByNobleFrost(shares, { publicKey, message }, randomFor) {
  const rounds = [...shares].map(([index, x]) => {
    const identifier = ed25519_FROST.Identifier.fromNumber(index);
    const secret = { identifier, signingShare: encodeScalar(x) };
    return { secret, ...ed25519_FROST.commit(secret, randomFor(index)) };
  });
  const signers = { min: shares.size, max: 300 };
  const group = { signers, commitments: [publicKey], verifyingShares: {} };
  const list = rounds.map(({ commitments }) => commitments);
  return rounds.map(({ secret, nonces }) =>
    toHex(ed25519_FROST.signShare(secret, group, nonces, list, message)),
  );
}

test("both providers make the same signature, from the same shares as noble's own FROST", () => {
  const indices = fc.uniqueArray(fc.integer({ min: 1, max: 300 }), { minLength: 2, maxLength: 4 });
  fc.assert(
    fc.property(indices, fc.uint8Array(), fc.nat(), (some, message, seed) => {
      const shares = sharesAt(some, seededRandom(seed));
      const randomFor = (index) => seededRandom(`${seed}/${index}`);
      const signatures = [native, noble].map((crypto) => {
        const { signing, parts } = signWith(shares, message, randomFor, crypto);
        const made = [...parts.values()].map(({ share }) => toHex(share));
        assert.equal(made, sharesByNobleFrost(shares, signing, randomFor));
        return toHex(aggregate(crypto.edwards ?? nobleEdwards, signing, parts).signature);
      });
      assert.is(signatures[0], signatures[1]);
    }),
    { numRuns: 8 },
  );
});

for (const crypto of [native, noble]) {
  test(`${crypto.name}: a signer refuses a list with a bad point, or without its commitment`, () => {
    const random = seededRandom('lists');
    const point = times(5n);
    const ofOrderTwo = ed25519.Point.fromAffine({ x: 0n, y: ed25519.Point.Fp.ORDER - 1n });
    const withTorsion = ed25519.Point.fromBytes(point).add(ofOrderTwo).toBytes();
    const other = (...points) => ({ index: 2, commitment: concat(points) });
    const sign = (listFor) => {
      const { commitment, signOnce } = makeNonce({ crypto, random }, 1, 7n);
      const signers = listFor({ index: 1, commitment });
      return signOnce({ publicKey: point, message: random(9), signers });
    };

    assert.is(sign((own) => [own, other(point, point)]).length, 32);
    const badLists = [
      ...[edwardsIdentity, withTorsion, point.subarray(1)].flatMap((bad) => [
        (own) => [own, other(bad, point)],
        (own) => [own, other(point, bad)],
      ]),
      (own) => [{ ...own, commitment: concat([point, point]) }, other(point, point)],
      (own) => [{ ...own, index: 3 }, other(point, point)],
    ];
    for (const listFor of badLists) assert.is(sign(listFor), undefined);
  });
}

test('a bad share of a signature is named, whatever is wrong with it', () => {
  const random = seededRandom('bad');
  const { signing, parts } = signWith(sharesAt([1, 2, 5], random), random(9), () => random);
  for (const share of [parts.get(1).share, Buffer.alloc(32, 255), Buffer.alloc(31)]) {
    const spoilt = new Map(parts).set(2, { ...parts.get(2), share });
    assert.equal(aggregate(native.edwards, signing, spoilt), { bad: [2] });
  }
});

test('a nonce signs once, and is gone even if its first request was malformed', () => {
  const random = seededRandom('once');
  const shares = sharesAt([1, 2], random);
  const { signing, nonces } = signWith(shares, random(9), () => random);
  assert.is(nonces[0].signOnce({ ...signing, message: random(9) }), undefined);

  const fresh = makeNonce({ crypto: native, random }, 1, shares.get(1));
  const signers = [{ index: 1, commitment: fresh.commitment }, signing.signers[1]];
  assert.is(fresh.signOnce({ ...signing, signers: [signers[0], signers[0]] }), undefined);
  assert.is(fresh.signOnce({ ...signing, signers }), undefined);
});

test('a discarded nonce signs nothing, where its twin still does', () => {
  const random = seededRandom('discard');
  const shares = sharesAt([1, 2], random);
  const { signing } = signWith(shares, random(9), () => random);
  const twin = () => makeNonce({ crypto: native, random: seededRandom('twin') }, 1, shares.get(1));
  const [kept, discarded] = [twin(), twin()];
  const signers = [{ index: 1, commitment: kept.commitment }, signing.signers[1]];
  discarded.discard();
  assert.is(discarded.signOnce({ ...signing, signers }), undefined);
  assert.is(kept.signOnce({ ...signing, signers }).length, 32);
});

test.run();
