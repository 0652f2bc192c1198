import { asBuffer, concat, fromHex, sameBytes } from '../bytes.ts';
import type { CryptoProvider, Signer } from '../crypto/provider.ts';
import type { KeyKind, Scheme } from './algorithms.ts';

/** Who one end is. Only the key counts: certificates merely carry it. */
export interface Identity {
  /** A SubjectPublicKeyInfo, in DER. */
  readonly publicKey: Uint8Array;
  /** X.509 in DER, the key's own certificate first. Empty for a raw public key. */
  readonly certificates: readonly Uint8Array[];
}

/** An identity with its proof. */
export interface Credential {
  readonly identity: Identity;
  sign(message: Uint8Array, scheme: Scheme): Uint8Array;
}

const ed25519Prefix = fromHex('302a300506032b6570032100');
const p256Prefix = fromHex('3059301306072a8648ce3d020106082a8648ce3d030107034200');
const rsaOid = fromHex('06092a864886f70d010101');
const rsaPssOid = fromHex('06092a864886f70d01010a');

export function ed25519Identity(publicKey: Uint8Array): Identity {
  return { publicKey: concat([ed25519Prefix, publicKey]), certificates: [] };
}

export function ed25519Credential(signer: Signer): Credential {
  return { identity: ed25519Identity(signer.publicKey), sign: (message) => signer.sign(message) };
}

export function sameIdentity(a: Identity, b: Identity): boolean {
  return sameBytes(a.publicKey, b.publicKey);
}

/** In the form that `curl --pinnedpubkey` takes. */
export function fingerprint(crypto: CryptoProvider, identity: Identity): string {
  return `sha256//${asBuffer(crypto.hash('sha256', identity.publicKey)).toString('base64')}`;
}

/** Undefined for any other kind of key. */
export function keyKind({ publicKey }: Identity): KeyKind | undefined {
  if (sameBytes(publicKey.subarray(0, -32), ed25519Prefix)) return 'Ed25519';
  if (sameBytes(publicKey.subarray(0, -65), p256Prefix)) return 'P-256';

  const [algorithm] = fieldsOf(publicKey);
  const [oid] = fieldsOf(algorithm);
  if (oid && sameBytes(oid, rsaOid)) return 'RSA';
  return oid && sameBytes(oid, rsaPssOid) ? 'RSA-PSS' : undefined;
}

/** The scheme must fit the key. */
export function verifySignature(
  crypto: CryptoProvider,
  { publicKey }: Identity,
  scheme: Scheme,
  message: Uint8Array,
  signature: Uint8Array,
): boolean {
  switch (scheme.key) {
    case 'Ed25519':
      return crypto.verifyEd25519(publicKey.subarray(ed25519Prefix.length), message, signature);
    case 'P-256':
      return crypto.verifyEcdsa(publicKey.subarray(p256Prefix.length), message, signature);
    default:
      return crypto.rsa?.verify(publicKey, scheme, message, signature) ?? false;
  }
}

/**
 * Finds the key in the first certificate (RFC 5280, section 4.1) and judges nothing else.
 * OpenSSL's parser would cost as much as all the rest of a handshake.
 */
export function certifiedIdentity(certificates: readonly Uint8Array[]): Identity | undefined {
  // A verifier must read the key that we check, and Node's parser takes PEM wherever it finds it.
  if (certificates.some((der) => asBuffer(der).includes('-----BEGIN'))) return undefined;

  const [signedPart, , signature] = fieldsOf(certificates[0]);
  const fields = fieldsOf(signedPart);
  const hasVersion = fields[0]?.[0] === 0xa0;
  const publicKey = fields[hasVersion ? 6 : 5];
  return signature && publicKey && { publicKey, certificates };
}

/** The fields of a DER SEQUENCE, each with its header; none if it is malformed. */
function fieldsOf(sequence: Uint8Array | undefined): Uint8Array[] {
  const maxFields = 16;
  if (sequence?.[0] !== 0x30) return [];
  const outer = extentAt(sequence, 0);
  if (outer?.end !== sequence.length) return [];

  const fields: Uint8Array[] = [];
  for (let offset = outer.content; offset < outer.end; ) {
    const field = extentAt(sequence, offset);
    if (!field || fields.length === maxFields) return [];
    fields.push(sequence.subarray(offset, field.end));
    offset = field.end;
  }
  return fields;
}

function extentAt(der: Uint8Array, offset: number): { content: number; end: number } | undefined {
  const longTag = ((der[offset] ?? 0) & 0x1f) === 0x1f;
  const first = der[offset + 1];
  if (longTag || first === undefined || first === 0x80 || first > 0x83) return undefined;
  const width = first < 0x80 ? 0 : first - 0x80;
  const content = offset + 2 + width;
  if (content > der.length) return undefined;

  const end = content + (width === 0 ? first : asBuffer(der).readUIntBE(offset + 2, width));
  return end <= der.length ? { content, end } : undefined;
}
