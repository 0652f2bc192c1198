// FROST(Ed25519, SHA-512) of RFC 9591, on this project's shares and indices. All work on points is
// the provider's. The scalars are BigInts, as they are wherever shares are used.

import { ed25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE } from '@noble/curves/utils.js';
import { sha512 } from '@noble/hashes/sha2.js';
import { concat, sameBytes, utf8 } from '../bytes.ts';
import type { CryptoProvider, PrimeCurve } from '../crypto/provider.ts';
import { pointBytes } from '../crypto/ristretto.ts';
import { required } from '../errors.ts';
import { encodeScalar, lagrangeWeights } from '../sharing/polynomial.ts';
import { edwardsOf } from './curve.ts';
import type { Prover } from './proofs.ts';

const field = ed25519.Point.Fn;

/** The hiding commitment, then the binding one. */
export const nonceCommitmentBytes = 2 * pointBytes;

/** One participant in one signature. */
export interface Signer {
  readonly index: number;
  readonly commitment: Uint8Array;
}

/** All that is public about one signature. */
export interface Signing {
  readonly publicKey: Uint8Array;
  readonly message: Uint8Array;
  readonly signers: readonly Signer[];
}

export interface Nonce {
  readonly commitment: Uint8Array;
  /**
   * Round two (section 5.2). The first call destroys the nonce, whatever comes of it. Undefined
   * if the signers are malformed or lack this commitment, and from then on.
   */
  signOnce(signing: Signing): Uint8Array | undefined;
  /** Destroys it unused, with its copy of the share. */
  discard(): void;
}

/** A signer's share of the signature, and its verifying share of the key. */
export interface Part {
  readonly share: Uint8Array;
  readonly verifying: Uint8Array;
}

/** Round one (section 5.1). Nothing outside this closure ever holds the nonce. */
export function makeNonce({ crypto, random }: Prover, index: number, share: bigint): Nonce {
  const edwards = edwardsOf(crypto);
  // These wait as bytes, which can be wiped.
  const key = encodeScalar(share);
  const generate = () => hash('nonce', random(32), key);
  const [hiding, binding] = [generate(), generate()];
  const commitment = concat([hiding, binding].map((nonce) => edwards.times(toScalar(nonce))));
  let isGone = false;

  function discard(): void {
    isGone = true;
    for (const bytes of [hiding, binding, key]) bytes.fill(0);
  }

  const isOwn = (signer: Signer) =>
    signer.index === index && sameBytes(signer.commitment, commitment);
  const isWellFormed = (signers: readonly Signer[]) =>
    signers.some(isOwn) &&
    new Set(signers.map((signer) => signer.index)).size === signers.length &&
    signers.every((signer) => isOwn(signer) || isNonceCommitment(crypto, signer.commitment));

  function sign(signing: Signing): Uint8Array {
    const { challenge, terms } = derive(edwards, signing);
    const { bindingFactor, weight } = required(terms.get(index), 'a signer');
    const nonce = field.add(toScalar(hiding), field.mul(toScalar(binding), bindingFactor));
    return encodeScalar(field.add(nonce, field.mul(field.mul(weight, challenge), toScalar(key))));
  }

  return {
    commitment,
    signOnce(signing) {
      try {
        return !isGone && isWellFormed(signing.signers) ? sign(signing) : undefined;
      } finally {
        discard();
      }
    },
    discard,
  };
}

export function isNonceCommitment(crypto: CryptoProvider, commitment: Uint8Array): boolean {
  return halvesOf(commitment).every((point) => edwardsOf(crypto).isPoint(point));
}

/**
 * The signature (section 5.3). Only if that is not valid are the shares checked, and the indices
 * of the bad ones given (section 5.4). Each signer must have passed `isNonceCommitment`.
 */
export function aggregate(
  edwards: PrimeCurve,
  signing: Signing,
  parts: ReadonlyMap<number, Part>,
): { signature: Uint8Array } | { bad: number[] } {
  const { groupCommitment, challenge, terms } = derive(edwards, signing);
  /** Schnorr's equation, z B = R + c X, which holds for the whole and for each share. */
  const holds = (z: bigint, r: Uint8Array, c: bigint, x: Uint8Array) =>
    sameBytes(edwards.times(z), edwards.add(r, edwards.times(c, x)));

  const shares = [...parts.values()].map(({ share }) => share);
  if (shares.every(isScalar)) {
    const z = shares.reduce((sum, share) => field.add(sum, toScalar(share)), 0n);
    if (holds(z, groupCommitment, challenge, signing.publicKey))
      return { signature: concat([groupCommitment, encodeScalar(z)]) };
  }

  const isGood = ([index, { share, verifying }]: [number, Part]) => {
    const { commitmentShare, weight } = required(terms.get(index), 'a signer');
    const c = field.mul(challenge, weight);
    return isScalar(share) && holds(toScalar(share), commitmentShare, c, verifying);
  };
  return { bad: [...parts].filter((part) => !isGood(part)).map(([index]) => index) };
}

/** What every participant computes from the public inputs (sections 4.2 to 4.6). */
function derive(edwards: PrimeCurve, { publicKey, message, signers }: Signing) {
  const sorted = signers.toSorted((a, b) => a.index - b.index);
  const list = sorted.flatMap(({ index, commitment }) => [identifierOf(index), commitment]);
  const prefix = concat([publicKey, hash('msg', message), hash('com', ...list)]);
  const indices = sorted.map(({ index }) => index);
  const weights = lagrangeWeights(indices, 0);

  const terms = new Map(
    sorted.map(({ index, commitment }, k) => {
      const [hiding, binding] = halvesOf(commitment);
      const bindingFactor = toScalar(hash('rho', prefix, identifierOf(index)));
      const commitmentShare = edwards.add(hiding, edwards.times(bindingFactor, binding));
      return [index, { bindingFactor, commitmentShare, weight: required(weights[k], 'a weight') }];
    }),
  );
  const groupCommitment = [...terms.values()]
    .map(({ commitmentShare }) => commitmentShare)
    .reduce((sum, point) => edwards.add(sum, point));

  // H2 has no tag, so that the result is an ordinary Ed25519 signature.
  const challenge = toScalar(sha512(concat([groupCommitment, publicKey, message])));
  return { groupCommitment, challenge, terms };
}

/** H1, H3, H4 and H5 of section 6.1. */
function hash(tag: 'rho' | 'nonce' | 'msg' | 'com', ...parts: Uint8Array[]): Uint8Array {
  const hasher = sha512.create().update(utf8(`FROST-ED25519-SHA512-v1${tag}`));
  for (const part of parts) hasher.update(part);
  return hasher.digest();
}

function halvesOf(commitment: Uint8Array): [hiding: Uint8Array, binding: Uint8Array] {
  return [commitment.subarray(0, pointBytes), commitment.subarray(pointBytes)];
}

function identifierOf(index: number): Uint8Array {
  return encodeScalar(BigInt(index));
}

function isScalar(bytes: Uint8Array): boolean {
  return bytes.length === field.BYTES && bytesToNumberLE(bytes) < field.ORDER;
}

function toScalar(bytes: Uint8Array): bigint {
  return field.create(bytesToNumberLE(bytes));
}
