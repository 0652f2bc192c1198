type ProviderName = 'native' | 'noble';
export type HashName = 'sha256' | 'sha384';
export type CurveName = 'P-256' | 'P-384';
export type AeadName = 'aes-128-gcm' | 'aes-256-gcm' | 'chacha20-poly1305';

/** A source of random bytes. Protocols take one as an argument, so that a seed can replace it. */
export type Random = (length: number) => Uint8Array;

/** The primitives that the protocols use. Every provider gives the same results. */
export interface CryptoProvider {
  readonly name: ProviderName;
  /** The hash of the parts, joined. That of a single part may leave a copy that cannot be wiped. */
  hash(name: HashName, ...parts: Uint8Array[]): Uint8Array;
  hmac(name: HashName, key: Uint8Array, ...parts: Uint8Array[]): Uint8Array;
  aead(name: AeadName, key: Uint8Array): Aead;
  /** The Ed25519 key with this 32-byte seed. */
  ed25519(seed: Uint8Array): Signer;
  /** Never throws. Accepts only canonical keys of prime order, and the cofactorless equation. */
  verifyEd25519(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean;
  /** The X25519 key with this 32-byte secret, which must not change afterwards. */
  x25519(secret: Uint8Array): KeyAgreement;
  /** The same, but it may leave copies that cannot be wiped. So TLS, which wipes, does not use it. */
  readonly quickX25519?: (secret: Uint8Array) => KeyAgreement;
  /** A new X25519 key from the system's randomness, where that costs less than taking a secret in. */
  readonly generateX25519?: () => KeyAgreement;
  /** The P-256 key with this 32-byte scalar. Points are uncompressed, here and below. */
  p256(secret: Uint8Array): KeyAgreement;
  /** ECDSA on P-256 with SHA-256. Signatures are DER, and need not be deterministic. */
  ecdsa(secret: Uint8Array): Signer;
  /** Never throws. */
  verifyEcdsa(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean;
  /** A provider that lacks these has no P-384, and signs on P-256 only with SHA-256. */
  readonly curves?: Readonly<Record<CurveName, NistCurve>>;
  /** For ristretto255 and Ed25519. A provider that lacks these uses noble's. */
  readonly group?: Group;
  readonly edwards?: PrimeCurve;
  /** Only the native provider has RSA. */
  readonly rsa?: Rsa;
}

/** A group for commitments, on encoded points. Where a name is plural, several points lie end to end. */
export interface Group {
  /** Whether all are canonical. `scale` and `evaluate` may assume that. */
  arePoints(points: Uint8Array): boolean;
  /** value * G + blinding * H. Only this takes secret scalars. */
  commit(value: bigint, blinding: bigint): Uint8Array;
  /** Point by point. Undefined unless `others` are canonical, which costs nothing more to find. */
  add(points: Uint8Array, others: Uint8Array): Uint8Array | undefined;
  scale(points: Uint8Array, factor: bigint): Uint8Array;
  /** The polynomial with these coefficients, from the constant up, at a small `x`. */
  evaluate(points: Uint8Array, x: number): Uint8Array;
}

/** A curve's group of prime order, such as Ed25519's subgroup, on encoded points. */
export interface PrimeCurve {
  /** Whether it is canonical, of prime order and not the identity. */
  isPoint(point: Uint8Array): boolean;
  /** The scalar may be secret. The default point is the base. Any result is a valid input. */
  times(scalar: bigint, point?: Uint8Array): Uint8Array;
  add(point: Uint8Array, other: Uint8Array): Uint8Array;
}

/** A 12-byte nonce; the 16-byte tag follows the ciphertext. */
export interface Aead {
  seal(nonce: Uint8Array, plaintext: Uint8Array, associated: Uint8Array): Uint8Array;
  /** The same bytes as `seal`, in pieces, which saves a copy. */
  sealInPieces(nonce: Uint8Array, plaintext: Uint8Array, associated: Uint8Array): Uint8Array[];
  /** Undefined if the message is not authentic. */
  open(nonce: Uint8Array, sealed: Uint8Array, associated: Uint8Array): Uint8Array | undefined;
}

export interface Signer {
  readonly publicKey: Uint8Array;
  sign(message: Uint8Array): Uint8Array;
}

export interface KeyAgreement {
  readonly publicKey: Uint8Array;
  /** Undefined if the other key is malformed or of small order. */
  agree(otherKey: Uint8Array): Uint8Array | undefined;
}

/** Secrets are scalars of `scalarBytes`, points are uncompressed, and signatures are DER. */
export interface NistCurve {
  ecdh(secret: Uint8Array): KeyAgreement;
  ecdsa(hash: HashName, secret: Uint8Array): Signer;
  /** Never throws. */
  verify(
    hash: HashName,
    publicKey: Uint8Array,
    message: Uint8Array,
    signature: Uint8Array,
  ): boolean;
}

export interface RsaScheme {
  /** PSS uses a salt as long as the hash. */
  readonly padding: 'pss' | 'pkcs1';
  readonly hash: HashName | 'sha512';
}

interface Rsa {
  signer(pkcs8: Uint8Array): (scheme: RsaScheme, message: Uint8Array) => Uint8Array;
  /** The size of the modulus; 0 if the key is malformed. */
  bits(spki: Uint8Array): number;
  /** False if the key's own parameters rule the scheme out (RFC 4055, section 3.1). */
  permits?(spki: Uint8Array, scheme: RsaScheme): boolean;
  /** Never throws. */
  verify(spki: Uint8Array, scheme: RsaScheme, message: Uint8Array, signature: Uint8Array): boolean;
}

/** Undefined if the operation throws, which is how libraries refuse malformed input. */
export function unlessRefused<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}

export function isUncompressed(curve: CurveName, point: Uint8Array): boolean {
  return point.length === 1 + 2 * scalarBytes[curve] && point[0] === 4;
}

export const scalarBytes = { 'P-256': 32, 'P-384': 48 } as const;

export const aeadTagBytes = 16;
