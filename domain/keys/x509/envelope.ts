// What surrounds the signed part of a certificate or a revocation list: the algorithm and the
// signature (RFC 5280, sections 4.1 and 5.1; RFC 8410). The fold reads no deeper than this.

import { concat, fromHex, sameBytes } from '../../bytes.ts';
import { fieldsOf } from '../../channel/der.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';

const ed25519Algorithm = '300506032b6570';
const signatureBytes = 64;
/** Its place in a certificate of version 3. */
const keyField = 6;

export function ed25519KeyInfo(publicKey: Uint8Array): Uint8Array {
  return concat([fromHex(`302a${ed25519Algorithm}032100`), publicKey]);
}

/** The signed part stays exactly as it is. It is always long enough for DER's long form of length. */
export function withSignature(signed: Uint8Array, signature: Uint8Array): Uint8Array {
  const content = concat([signed, fromHex(`${ed25519Algorithm}034100`), signature]);
  const length = fromHex(content.length.toString(16).replace(/^.(..)*$/, '0$&'));
  return concat([Uint8Array.of(0x30, 0x80 + length.length), length, content]);
}

export function isForKey(certificate: Uint8Array, publicKey: Uint8Array): boolean {
  const key = fieldsOf(fieldsOf(certificate)[0])[keyField];
  return key !== undefined && sameBytes(key, ed25519KeyInfo(publicKey));
}

export function isSelfSigned(
  crypto: CryptoProvider,
  certificate: Uint8Array,
  publicKey: Uint8Array,
): boolean {
  const [signed] = fieldsOf(certificate);
  const signature = certificate.subarray(-signatureBytes);
  return (
    signed !== undefined &&
    isForKey(certificate, publicKey) &&
    sameBytes(certificate, withSignature(signed, signature)) &&
    crypto.verifyEd25519(publicKey, signed, signature)
  );
}
