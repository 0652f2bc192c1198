// A real age file for an X25519 recipient, made at once and from the simulator's randomness.
import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { hkdf } from '@noble/hashes/hkdf.js';
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { base64nopad, bech32 } from '@scure/base';
import { concat, split, utf8 } from '../../../domain/bytes.ts';
import { fromMontgomery, nobleEdwards } from '../../../domain/crypto/edwards.ts';
import { wrap } from '../../../domain/keys/age/x25519.ts';

export function ageFile(random, recipient, plaintext) {
  const [fileKey, salt] = [random(16), random(16)];
  const point = fromMontgomery(nobleEdwards, bech32.decodeToBytes(recipient).bytes);
  const { args, body } = wrap(random, point, fileKey);
  const header = `age-encryption.org/v1\n-> ${args.join(' ')}\n${base64nopad.encode(body)}\n---`;
  const mac = hmac(sha256, hkdf(sha256, fileKey, undefined, utf8('header'), 32), utf8(header));

  const key = hkdf(sha256, fileKey, salt, utf8('payload'), 32);
  const chunks = split(plaintext, 65_536).map((chunk, k, all) => {
    const nonce = Buffer.alloc(12);
    nonce.writeUInt32BE(k, 7);
    nonce[11] = k === all.length - 1 ? 1 : 0;
    return chacha20poly1305(key, nonce).encrypt(chunk);
  });
  return concat([utf8(`${header} ${base64nopad.encode(mac)}\n`), salt, ...chunks]);
}
