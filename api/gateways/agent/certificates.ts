// The files of certificates that the agent offers beside its keys.

import { readFileSync, statSync } from 'node:fs';
import { Malformed } from '../../../domain/byte-reader.ts';
import { sameBytes } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { HushbusError, plainCause } from '../../../domain/errors.ts';
import { type Certificate, readIssued } from '../../../domain/keys/ssh/certificate.ts';
import { certificateSuffix } from '../../../domain/keys/ssh/public-key.ts';
import { ed25519Blob, examineSsh, sshStrings } from '../../../domain/keys/ssh/wire.ts';
import { decodeText } from '../../../domain/text-encoding.ts';

export interface IssuedCertificate extends Certificate {
  readonly blob: Uint8Array;
}

const maxFileBytes = 64 * 1024;

/** One for each line that is not blank or a comment. Throws a usage error that names the file. */
export function readCertificates(path: string): IssuedCertificate[] {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new HushbusError('it is not a regular file');
    if (stats.size > maxFileBytes) throw new HushbusError('it is over the limit of 64 KiB');

    const found = decodeText(readFileSync(path))
      .split('\n')
      .flatMap((line, index) => (/^\s*(#|$)/.test(line) ? [] : certificateOn(line, index + 1)));
    if (found.length === 0) throw new HushbusError('it holds no certificate');
    return found;
  } catch (error) {
    throw new HushbusError(`cannot offer ${path}: ${plainCause(error)}`, 'usage');
  }
}

function certificateOn(line: string, number: number): IssuedCertificate {
  const [type = '', base64 = ''] = line.trim().split(/\s+/);
  if (!type.endsWith(certificateSuffix)) {
    throw new HushbusError(
      `line ${number} is not a certificate. Give the file that \`ssh-keygen -s\` made, whose name ends in -cert.pub.`,
    );
  }
  const damaged = (reason = 'it is cut short, or has bytes to spare') =>
    new HushbusError(`line ${number} is a damaged certificate: ${reason}`);

  const blob = Buffer.from(base64, 'base64');
  const issued = examineSsh(blob, (reader) => readIssued(reader, reader.text()));
  if (issued instanceof Malformed) throw damaged(issued.reason);
  const { certificate, signature } = issued;
  const signed = blob.subarray(0, -sshStrings(signature).length);
  if (isForged(certificate.authority, signed, signature)) throw damaged('its signature is wrong');
  return { blob, ...certificate };
}

/**
 * `ssh` drops an agent's whole list if one signature in it is wrong. Only an Ed25519 authority's is
 * checked here.
 */
function isForged(authority: Uint8Array, signed: Uint8Array, signature: Uint8Array): boolean {
  const point = authority.subarray(-32);
  if (!sameBytes(authority, ed25519Blob(point))) return false;
  const bare = signature.subarray(-64);
  return !(sameBytes(signature, ed25519Blob(bare)) && native.verifyEd25519(point, signed, bare));
}
