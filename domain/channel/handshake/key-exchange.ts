import { p256, p384 } from '@noble/curves/nist.js';
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import { concat } from '../../bytes.ts';
import {
  type CurveName,
  type KeyAgreement,
  scalarBytes,
  unlessRefused,
} from '../../crypto/provider.ts';
import { systemRandom } from '../../crypto/system-random.ts';
import { required } from '../../errors.ts';
import { refuse } from '../alerts.ts';
import { hybridGroup, type NamedGroup } from '../algorithms.ts';
import type { TlsSettings } from '../settings.ts';

/** The first half of a key exchange. */
export interface Offer {
  readonly group: NamedGroup;
  readonly share: Uint8Array;
  /** The shared secret. */
  finish(answer: Uint8Array): Uint8Array;
}

// X25519MLKEM768 puts ML-KEM first, in both shares and in the secret.
const curveShareBytes = 32;

export function offerShare(settings: TlsSettings, group: NamedGroup): Offer {
  const curve = curveKey(settings, group);
  if (group !== hybridGroup) {
    const finish = (answer: Uint8Array) => curve.agree(answer) ?? badShare(group);
    return { group, share: curve.publicKey, finish };
  }

  const kem = ml_kem768.keygen(settings.random(64));
  return {
    group,
    share: concat([kem.publicKey, curve.publicKey]),
    finish(answer) {
      const ciphertext = answer.subarray(0, -curveShareBytes);
      const carried = unlessRefused(() => ml_kem768.decapsulate(ciphertext, kem.secretKey));
      kem.secretKey.fill(0);
      return joined(carried, curve.agree(answer.subarray(-curveShareBytes)));
    },
  };
}

export function answerShare(
  settings: TlsSettings,
  group: NamedGroup,
  offered: Uint8Array,
): { share: Uint8Array; secret: Uint8Array } {
  if (group !== hybridGroup) {
    const { share, finish } = offerShare(settings, group);
    return { share, secret: finish(offered) };
  }

  const curve = curveKey(settings, group);
  const seed = settings.random(32);
  const kem =
    unlessRefused(() => ml_kem768.encapsulate(offered.subarray(0, -curveShareBytes), seed)) ??
    badShare(group);
  return {
    share: concat([kem.cipherText, curve.publicKey]),
    secret: joined(kem.sharedSecret, curve.agree(offered.subarray(-curveShareBytes))),
  };
}

function curveKey({ crypto, random }: TlsSettings, { name }: NamedGroup): KeyAgreement {
  if (name === 'P-256') return crypto.p256(randomScalar(random, name));
  if (name === 'P-384') return required(crypto.curves, name)[name].ecdh(randomScalar(random, name));

  // Any other source, such as a seed, must decide the key.
  const generated = random === systemRandom ? crypto.generateX25519?.() : undefined;
  return generated ?? crypto.x25519(random(32));
}

function randomScalar(random: TlsSettings['random'], curve: CurveName): Uint8Array {
  const { utils } = curve === 'P-256' ? p256 : p384;
  for (;;) {
    const secret = random(scalarBytes[curve]);
    if (utils.isValidSecretKey(secret)) return secret;
  }
}

function joined(carried: Uint8Array | undefined, agreed: Uint8Array | undefined): Uint8Array {
  if (!carried || !agreed) badShare(hybridGroup);
  const secret = concat([carried, agreed]);
  carried.fill(0);
  agreed.fill(0);
  return secret;
}

function badShare(group: NamedGroup): never {
  return refuse('illegal_parameter', `the peer's ${group.name} key share is not valid`);
}
