// A certified snapshot is the fold at one position, with a quorum's signatures on its hash. The
// clients' keys change at every renewal, so a reader needs a way from the keys that it knows to
// those that signed. Each set of keys therefore signs the whole of the next, in a handover. Keys of
// different sets never count together, so a thief gains nothing by collecting them over time.

import * as v from 'valibot';
import { concat, sameBytes, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { encodeCanonical } from '../log/canonical.ts';
import { actorName, bytes, count, hash, listOf } from '../log/fields.ts';
import { maxClients } from '../sharing/committee.ts';

const several = v.pipe(count, v.minValue(2));

const signersSchema = v.strictObject({
  /** How many sets came before it. */
  serial: count,
  /** The id of the last of those. */
  previous: v.optional(hash),
  /** So many sign a handover, and a quorum signs a snapshot. */
  threshold: several,
  quorum: several,
  keys: listOf(v.strictObject({ client: actorName, key: bytes(32) }), maxClients),
});

const signatures = listOf(v.strictObject({ client: actorName, signature: bytes(64) }), maxClients);

export const handoverSchema = v.strictObject({ signers: signersSchema, next: hash, signatures });

export const certificateSchema = v.strictObject({
  position: count,
  /** The SHA-256 of the snapshot. */
  digest: hash,
  signers: signersSchema,
  signatures,
});

/** The keys of the clients that took part in the latest renewal, or have been repaired since. */
export type Signers = v.InferOutput<typeof signersSchema>;
export type Handover = v.InferOutput<typeof handoverSchema>;
export type Certificate = v.InferOutput<typeof certificateSchema>;
export type ClientSignature = Certificate['signatures'][number];

/** A set of signers that a reader believes in, and the earliest snapshot that it would take. */
export interface Trust {
  readonly serial: number;
  readonly id: Uint8Array;
  readonly position: number;
}

/** What checking needs, beside the signatures. */
export interface Verifier {
  readonly crypto: CryptoProvider;
  readonly deployment: string;
}

export function idOfSigners(crypto: CryptoProvider, signers: Signers): Uint8Array {
  return crypto.hash('sha256', encodeCanonical(signers));
}

export function trustIn(crypto: CryptoProvider, signers: Signers, position: number): Trust {
  return { serial: signers.serial, id: idOfSigners(crypto, signers), position };
}

export function snapshotStatement(
  { crypto, deployment }: Verifier,
  { signers, position, digest }: Omit<Certificate, 'signatures'>,
): Uint8Array {
  const text = `hushbus/3/snapshot\n${deployment}\n${position}\n`;
  return concat([utf8(text), idOfSigners(crypto, signers), digest]);
}

export function handoverStatement(
  { crypto, deployment }: Verifier,
  { signers, next }: Omit<Handover, 'signatures'>,
): Uint8Array {
  return concat([utf8(`hushbus/3/handover\n${deployment}\n`), idOfSigners(crypto, signers), next]);
}

export function keyOf({ keys }: Signers, name: string): Uint8Array | undefined {
  return keys.find(({ client }) => client === name)?.key;
}

export function isSignedBy(
  crypto: CryptoProvider,
  signers: Signers,
  statement: Uint8Array,
  { client, signature }: ClientSignature,
): boolean {
  const key = keyOf(signers, client);
  return key !== undefined && crypto.verifyEd25519(key, statement, signature);
}

/** Whether a quorum of its own signers signed it. That says nothing of who they are. */
export function isCertified(verifier: Verifier, certificate: Certificate): boolean {
  const statement = snapshotStatement(verifier, certificate);
  return hasSignatures(verifier, certificate, statement, certificate.signers.quorum);
}

export function isHandedOver(verifier: Verifier, handover: Handover): boolean {
  const statement = handoverStatement(verifier, handover);
  return hasSignatures(verifier, handover, statement, handover.signers.threshold);
}

/** Whether a reader that starts from `trust` can believe this certificate, by these handovers. */
export function isTrusted(
  verifier: Verifier,
  trust: Trust,
  handovers: readonly Handover[],
  certificate: Certificate,
): boolean {
  if (certificate.position < trust.position) return false;
  const bySerial = new Map(handovers.map((each) => [each.signers.serial, each]));
  const isNamed = (signers: Signers, id: Uint8Array) =>
    sameBytes(idOfSigners(verifier.crypto, signers), id);

  let { id } = trust;
  for (let { serial } = trust; serial < certificate.signers.serial; serial++) {
    const handover = bySerial.get(serial);
    if (!handover || !isNamed(handover.signers, id) || !isHandedOver(verifier, handover)) {
      return false;
    }
    id = handover.next;
  }
  return isNamed(certificate.signers, id) && isCertified(verifier, certificate);
}

/** Those of `handovers` that lead to `signers`, without a break. The latest is first. */
export function handoversBefore(
  verifier: Verifier,
  signers: Signers,
  handovers: readonly Handover[],
): Handover[] {
  const { crypto } = verifier;
  const bySerial = new Map(handovers.map((each) => [each.signers.serial, each]));
  const found: Handover[] = [];
  for (let later = signers; later.previous; ) {
    const handover = bySerial.get(later.serial - 1);
    const isSound =
      handover &&
      sameBytes(idOfSigners(crypto, handover.signers), later.previous) &&
      sameBytes(idOfSigners(crypto, later), handover.next) &&
      isHandedOver(verifier, handover);
    if (!isSound) break;
    found.push(handover);
    later = handover.signers;
  }
  return found;
}

function hasSignatures(
  { crypto }: Verifier,
  { signers, signatures }: Certificate | Handover,
  statement: Uint8Array,
  needed: number,
): boolean {
  const valid = signatures.filter((each) => isSignedBy(crypto, signers, statement, each));
  return new Set(valid.map(({ client }) => client)).size >= needed;
}
