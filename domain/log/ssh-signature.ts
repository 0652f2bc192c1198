// An operator's key may be an SSH key, whose signatures `ssh-keygen -Y sign` makes (OpenSSH's
// PROTOCOL.sshsig and PROTOCOL.u2f). Each key and each signature has one form here, so nobody can
// turn a signed record into another that is also valid.

import { sha256, sha512 } from '@noble/hashes/sha2.js';
import { ByteReader, Malformed } from '../byte-reader.ts';
import { concat, sameBytes, toHex, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { isSigningKey } from '../crypto/signing-key.ts';

export const sshNamespace = 'hushbus-operator';

const plainType = 'ssh-ed25519';
export const ecdsaType = 'sk-ecdsa-sha2-nistp256@openssh.com';
export const sshKeyTypes = [plainType, 'sk-ssh-ed25519@openssh.com', ecdsaType];

/** With this, the largest key fits the room that `paddingIn` gives an envelope. */
const maxApplicationBytes = 64;
/** A byte of flags, and a counter. */
const deviceBytes = 5;
const touchFlag = 1;
const p256Order = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;

export interface SshKey {
  /** As a `.pub` file has it, in base64. */
  readonly blob: Uint8Array;
  readonly type: string;
  readonly point: Uint8Array;
  /** Only a security key has one. */
  readonly application?: Uint8Array;
}

export interface SshSignature {
  readonly key: SshKey;
  /** 64 bytes: an Ed25519 signature, or what `ecdsaValue` gives. */
  readonly value: Uint8Array;
  /** What a security key adds. It is empty for any other key. */
  readonly device: Uint8Array;
}

/**
 * The 32 bytes that stand for the key in the roster. They are never an Ed25519 key, so they cannot
 * be an actor's, and a level that cannot check such signatures refuses to enrol them.
 */
export function sshKeyId(blob: Uint8Array): Uint8Array {
  let id = sha256(blob);
  while (isSigningKey(id)) id = sha256(id);
  return id;
}

/** The id that this Ed25519 key has as an SSH key. */
export function ed25519KeyId(point: Uint8Array): Uint8Array {
  return sshKeyId(shortStrings(utf8(plainType), point));
}

/** Whether an operator's key in the roster stands for an SSH key. */
export function isSshKeyId(operatorKey: Uint8Array): boolean {
  return !isSigningKey(operatorKey);
}

export function sshKeyIn(blob: Uint8Array): SshKey | Malformed {
  return new ByteReader(blob).examine(readKey);
}

/** `signer` is a key's blob, and then what its device added. */
export function sshSignatureOf(signer: Uint8Array, value: Uint8Array): SshSignature | undefined {
  const signature = new ByteReader(signer).examine((reader) => {
    const key = readKey(reader);
    return { key, value, device: reader.bytes(key.application ? deviceBytes : 0) };
  });
  return signature instanceof Malformed ? undefined : signature;
}

/** `ssh-keygen -Y verify` does not ask for this. */
export function lacksTouch({ key, device }: SshSignature): boolean {
  return key.application !== undefined && ((device[0] ?? 0) & touchFlag) === 0;
}

/** Never throws. */
export function verifySsh(
  crypto: CryptoProvider,
  signature: SshSignature,
  message: Uint8Array,
): boolean {
  if (lacksTouch(signature)) return false;
  const { key, value, device } = signature;
  const fields = shortStrings(utf8(sshNamespace), utf8(''), utf8('sha512'), sha512(message));
  const wrapped = concat([utf8('SSHSIG'), fields]);
  const signed = key.application
    ? concat([sha256(key.application), device, sha256(wrapped)])
    : wrapped;
  if (key.type !== ecdsaType) return crypto.verifyEd25519(key.point, signed, value);

  const [r, s] = [value.subarray(0, 32), value.subarray(32)];
  return sameBytes(value, ecdsaValue(r, s)) && crypto.verifyEcdsa(key.point, signed, der(r, s));
}

/** r and s in 32 bytes each. Both s and its negation verify, and only the lower is taken. */
export function ecdsaValue(r: Uint8Array, s: Uint8Array): Uint8Array {
  const numberIn = (bytes: Uint8Array) => BigInt(`0x0${toHex(bytes)}`) % p256Order;
  const given = numberIn(s);
  const lower = given > p256Order / 2n ? p256Order - given : given;
  const digits = [numberIn(r), lower].map((each) => each.toString(16).padStart(64, '0'));
  return Buffer.from(digits.join(''), 'hex');
}

/** Strings as SSH writes them, each under 256 bytes. */
function shortStrings(...values: Uint8Array[]): Uint8Array {
  return concat(values.flatMap((value) => [Uint8Array.of(0, 0, 0, value.length), value]));
}

function der(...numbers: Uint8Array[]): Uint8Array {
  const integers = numbers.flatMap((bytes) => {
    const digits = [0, ...bytes];
    while (digits[0] === 0 && (digits[1] ?? 0x80) < 0x80) digits.shift();
    return [0x02, digits.length, ...digits];
  });
  return Uint8Array.of(0x30, integers.length, ...integers);
}

function readKey(reader: ByteReader): SshKey {
  let fields: Omit<SshKey, 'blob'> | undefined;
  const blob = reader.span(() => {
    fields = readFields(reader);
  });
  return { blob, ...(fields ?? reader.refuse()) };
}

function readFields(reader: ByteReader): Omit<SshKey, 'blob'> {
  const type = reader.vector(4).toString('latin1');
  reader.demand(sshKeyTypes.includes(type));
  if (type === ecdsaType) reader.demand(sameBytes(reader.vector(4), utf8('nistp256')));
  const pointBytes = type === ecdsaType ? 65 : 32;
  const point = reader.vector(4, pointBytes, pointBytes);
  if (type === plainType) return { type, point };

  const application = reader.vector(4);
  reader.demand(
    application.length <= maxApplicationBytes && !application.includes(0),
    `its application must be text of at most ${maxApplicationBytes} bytes`,
  );
  return { type, point, application };
}
