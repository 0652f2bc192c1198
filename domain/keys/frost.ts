// FROST(Ed25519, SHA-512) of RFC 9591, from noble, on this project's shares and indices.

import { ed25519, ed25519_FROST as frost } from '@noble/curves/ed25519.js';
import { bytesToNumberLE } from '@noble/curves/utils.js';
import { concat } from '../bytes.ts';
import { type CryptoProvider, type Random, unlessRefused } from '../crypto/provider.ts';
import { pointBytes } from '../crypto/ristretto.ts';
import { maxClients } from '../sharing/committee.ts';
import { encodeScalar } from '../sharing/polynomial.ts';
import { edwardsOf } from './proofs.ts';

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

/** Round one (section 5.1). Nothing outside this closure ever holds the nonce. */
export function makeNonce(random: Random, index: number, share: bigint): Nonce {
  const secret = { identifier: identifierOf(index), signingShare: own(encodeScalar(share)) };
  const { nonces, commitments } = frost.commit(secret, (length = 32) => random(length));
  const discard = () => {
    for (const bytes of [nonces.hiding, nonces.binding, secret.signingShare]) bytes.fill(0);
  };
  return {
    commitment: concat([commitments.hiding, commitments.binding]),
    signOnce(signing) {
      try {
        return unlessRefused(() =>
          frost.signShare(secret, groupOf(signing), nonces, listOf(signing), signing.message),
        );
      } finally {
        discard();
      }
    },
    discard,
  };
}

export function isNonceCommitment(crypto: CryptoProvider, commitment: Uint8Array): boolean {
  const halves = [commitment.subarray(0, pointBytes), commitment.subarray(pointBytes)];
  return halves.every((point) => edwardsOf(crypto).isPoint(point));
}

/** A signer's share of the signature, and its verifying share of the key. */
export interface Part {
  readonly share: Uint8Array;
  readonly verifying: Uint8Array;
}

/** The signature (section 5.3), or else the indices whose shares are bad (section 5.4). */
export function aggregate(
  signing: Signing,
  parts: ReadonlyMap<number, Part>,
): { signature: Uint8Array } | { bad: number[] } {
  const byIdentifier = (pick: (part: Part) => Uint8Array) =>
    Object.fromEntries([...parts].map(([index, part]) => [identifierOf(index), own(pick(part))]));
  const group = { ...groupOf(signing), verifyingShares: byIdentifier((part) => part.verifying) };
  const [list, { message }] = [listOf(signing), signing];

  const shares = byIdentifier((part) => part.share);
  const signature = unlessRefused(() => frost.aggregate(group, list, message, shares));
  if (signature) return { signature };
  const isGood = ([index, { share }]: [number, Part]) =>
    share.length === pointBytes &&
    bytesToNumberLE(share) < ed25519.Point.Fn.ORDER &&
    frost.verifyShare(group, list, message, identifierOf(index), share);
  return { bad: [...parts].filter((part) => !isGood(part)).map(([index]) => index) };
}

/** Signing needs only the constant of the key's polynomial. */
function groupOf({ publicKey, signers }: Signing) {
  const limits = { min: signers.length, max: maxClients };
  return { signers: limits, commitments: [own(publicKey)], verifyingShares: {} };
}

function listOf({ signers }: Signing) {
  return signers
    .toSorted((a, b) => a.index - b.index)
    .map(({ index, commitment }) => ({
      identifier: identifierOf(index),
      hiding: own(commitment.subarray(0, pointBytes)),
      binding: own(commitment.subarray(pointBytes)),
    }));
}

function identifierOf(index: number): string {
  return frost.Identifier.fromNumber(index);
}

function own(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(bytes);
}
