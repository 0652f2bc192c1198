// Reads the private key in a file of age's, OpenSSH's or PKCS#8's, so that it can be imported.

import { createPrivateKey, type KeyObject } from 'node:crypto';
import { bech32 } from '@scure/base';
import { armor, Decrypter } from 'age-encryption';
import { identitiesIn } from '../../config/identity-file.ts';
import { type Block, blocksIn, toPem } from '../../domain/channel/keys/blocks.ts';
import { parseKeyFile, refuseContents } from '../../domain/channel/keys/key-file.ts';
import { isEncryptedSshKey, sshKeyTypeOf } from '../../domain/channel/keys/openssh.ts';
import { unlessRefused } from '../../domain/crypto/provider.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { scalarOfEd25519, scalarOfX25519 } from '../../domain/keys/private-key.ts';
import { type PurposeName, purposeOf } from '../../domain/keys/purposes/table.ts';
import { quoted } from '../../domain/text.ts';
import { decodeText } from '../../domain/text-encoding.ts';

/** How to ask for what opens an encrypted key. */
export interface Unlocker {
  passphrase(): Promise<string>;
  /** Gives the same key of OpenSSH's with no passphrase. */
  sshKey(pem: string): Promise<Uint8Array>;
}

const ageHeaders = /^age-encryption\.org\/v1\n|-----BEGIN AGE ENCRYPTED FILE-----/;

/** Its scalar, little-endian. Throws a usage error, which never quotes the file. */
export async function scalarIn(
  bytes: Uint8Array,
  path: string,
  purpose: PurposeName,
  unlocker: Unlocker,
): Promise<Uint8Array> {
  if (purposeOf({ purpose }).group) {
    throw usage(
      `a ${purpose} key cannot be imported. Make one with \`key new\`, and bind the disk to it`,
    );
  }
  const text = decodeText(bytes);
  const isAge = ageHeaders.test(text) || /AGE-(SECRET-KEY|PLUGIN)-/i.test(text);
  const isForSigning = purposeOf({ purpose }).does === 'sign';
  if (isAge && isForSigning) throw usage(`${path} holds an age identity, which only decrypts`);
  if (isAge)
    return ageScalar(ageHeaders.test(text) ? await opened(bytes, text, unlocker) : bytes, path);

  const key = await privateKeyIn(bytes, path, unlocker);
  if (key.asymmetricKeyType !== 'ed25519') throw unshareable(path, key.asymmetricKeyType ?? '');
  if (!isForSigning)
    throw usage(
      `${path} holds an Ed25519 key, which only signs. For ${purpose}, give an age identity`,
    );
  return scalarOfEd25519(
    Buffer.from(required(key.export({ format: 'jwk' }).d, 'the seed'), 'base64url'),
  );
}

async function ageScalar(bytes: Uint8Array, path: string): Promise<Uint8Array> {
  if (/AGE-SECRET-KEY-PQ-/i.test(decodeText(bytes))) throw unshareable(path, 'post-quantum');
  const { identities, unusedLines } = await identitiesIn(bytes, path);
  const [identity = ''] = identities;
  if (identities.length + unusedLines.length > 1) {
    throw usage(`${path} holds several identities. Give each a file, and a name, of its own`);
  }
  return scalarOfX25519(bech32.decodeToBytes(identity).bytes);
}

async function opened(bytes: Uint8Array, text: string, unlocker: Unlocker): Promise<Uint8Array> {
  const decrypter = new Decrypter();
  decrypter.addPassphrase(await unlocker.passphrase());
  try {
    return await decrypter.decrypt(text.startsWith('age-') ? bytes : armor.decode(text));
  } catch {
    throw wrongPassphrase();
  }
}

async function privateKeyIn(
  bytes: Uint8Array,
  path: string,
  unlocker: Unlocker,
): Promise<KeyObject> {
  const file = parseKeyFile(bytes, path);
  const [first, second] = file.privateKeys;
  if (!first) return refuseContents(file, `${path} holds no private key`);
  if (second) throw usage(`${path} holds several private keys. Give each a file of its own`);

  const block = required(
    blocksIn(bytes).find(({ label }) => /PRIVATE KEY|PKCS12/.test(label)),
    'the key',
  );
  const type = typeOf(block);
  if (type !== undefined && type !== 'ssh-ed25519') throw unshareable(path, type);
  if (block.label === 'OPENSSH PRIVATE KEY' && isEncryptedSshKey(block.bytes)) {
    return required(
      parseKeyFile(await unlocker.sshKey(toPem(block)), path).privateKeys[0],
      'the key',
    )();
  }
  if (block.label !== 'ENCRYPTED PRIVATE KEY') return first();

  const passphrase = await unlocker.passphrase();
  const key = unlessRefused(() => createPrivateKey({ key: toPem(block), passphrase }));
  if (key) return key;
  throw wrongPassphrase();
}

/** Where the file says so without a passphrase. */
function typeOf({ label, bytes }: Block): string | undefined {
  if (label === 'OPENSSH PRIVATE KEY') return unlessRefused(() => sshKeyTypeOf(bytes));
  return /^(RSA|EC|DSA) /.exec(label)?.[1];
}

function unshareable(path: string, type: string): HushbusError {
  if (type.startsWith('sk-')) return usage(`${path} stands for a key that stays in a security key`);
  const kind =
    (/rsa/i.test(type) && 'an RSA key') ||
    (/^ec/i.test(type) && 'an ECDSA key') ||
    `a key of the kind ${quoted(type.slice(0, 64))}`;
  return usage(
    `${path} holds ${kind}, which cannot be used in shares. Keep it as a secret under approval: hushbus put NAME FILE --require-approval`,
  );
}

function wrongPassphrase(): HushbusError {
  return new HushbusError('that passphrase does not open the key');
}

function usage(mistake: string): HushbusError {
  return new HushbusError(mistake, 'usage');
}
