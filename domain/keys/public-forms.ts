// A key's public half, as its tools write it.

import { bech32 } from '@scure/base';
import { asBuffer } from '../bytes.ts';
import { toMontgomery } from '../crypto/edwards.ts';
import { isForSigning, type Purpose } from '../sharing/key-terms.ts';
import { printable } from '../text.ts';
import { ed25519Blob, ed25519Type } from './ssh/wire.ts';

/** An age recipient, or a line for `authorized_keys`. `publicKey` is on Ed25519. */
export function publicForm(name: string, purpose: Purpose, publicKey: Uint8Array): string {
  if (!isForSigning(purpose)) return bech32.encodeFromBytes('age', toMontgomery(publicKey));
  return `${ed25519Type} ${asBuffer(ed25519Blob(publicKey)).toString('base64')} ${printable(name)}`;
}
