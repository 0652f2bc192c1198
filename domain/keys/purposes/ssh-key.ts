// What the three SSH purposes share. A login request and a certificate can begin with the same
// bytes, so each reads its message to the end, in its canonical encoding and no other.

import * as v from 'valibot';
import type { Malformed } from '../../byte-reader.ts';
import { asBuffer } from '../../bytes.ts';
import { printable } from '../../text.ts';
import { ed25519Blob, ed25519Type } from '../ssh/wire.ts';

/** A namespace or an account, as the log shows it. */
export const shownName = v.pipe(v.string(), v.maxLength(1024));

export const sshKey = {
  needs: 'keys',
  does: 'sign',
  gateways: ['ssh-agent'],
  publicForm: (publicKey: Uint8Array, name: string) =>
    `${ed25519Type} ${asBuffer(ed25519Blob(publicKey)).toString('base64')} ${printable(name)}`,
} as const;

export function objectionTo({ reason }: Malformed, signable: string): string {
  return reason ?? `this key signs only ${signable}, and that is not one`;
}
