// Group arithmetic in libsodium's WebAssembly build: several times noble's speed, and in constant time.
import { numberToBytesLE } from '@noble/curves/utils.js';
import type Sodium from 'libsodium-wrappers-sumo';
import { concat, sameBytes, split } from '../bytes.ts';
import { edwardsIdentity, nobleEdwards } from './edwards.ts';
import { type Group, type KeyAgreement, type PrimeCurve, unlessRefused } from './provider.ts';
import { generatorH, isIdentity, nobleGroup, pointBytes } from './ristretto.ts';

const identity = new Uint8Array(pointBytes);
/** Beyond this, one multiplication costs less than doubling and adding. */
const largestByAdding = 8;

type X25519 = (secret: Uint8Array) => KeyAgreement;

let loaded:
  | { readonly group: Group; readonly edwards: PrimeCurve; readonly x25519: X25519 }
  | undefined;

/**
 * Whatever uses shares awaits this first. It is not done on import, since a module that awaits
 * cannot be loaded with `require`. Until then the results are the same, and come from noble.
 */
export async function loadSodium(): Promise<void> {
  const { default: sodium } = await import('libsodium-wrappers-sumo');
  await sodium.ready;
  loaded ??= { group: groupIn(sodium), edwards: edwardsIn(sodium), x25519: x25519In(sodium) };
}

export function nativeGroup(): Group {
  return loaded?.group ?? nobleGroup;
}

export function nativeEdwards(): PrimeCurve {
  return loaded?.edwards ?? nobleEdwards;
}

/** For a key that agrees once, it takes a third of the time that OpenSSL needs to import one. */
export function sodiumX25519(): X25519 | undefined {
  return loaded?.x25519;
}

function x25519In(sodium: typeof Sodium): X25519 {
  return (secret) => ({
    publicKey: sodium.crypto_scalarmult_base(secret),
    agree: (otherKey) => unlessRefused(() => sodium.crypto_scalarmult(secret, otherKey)),
  });
}

function edwardsIn(sodium: typeof Sodium): PrimeCurve {
  return {
    isPoint: (point) =>
      point.length === pointBytes && sodium.crypto_core_ed25519_is_valid_point(point),
    times(scalar, point) {
      if (scalar === 0n || (point && sameBytes(point, edwardsIdentity))) return edwardsIdentity;
      const bytes = numberToBytesLE(scalar, 32);
      const product = point
        ? sodium.crypto_scalarmult_ed25519_noclamp(bytes, point)
        : sodium.crypto_scalarmult_ed25519_base_noclamp(bytes);
      bytes.fill(0);
      return product;
    },
    add: (point, other) => sodium.crypto_core_ed25519_add(point, other),
  };
}

/** libsodium throws on a zero scalar and on the identity, both of which renewals produce. */
function groupIn(sodium: typeof Sodium): Group {
  const h = generatorH().toBytes();
  const each = (points: Uint8Array) => split(points, pointBytes);

  function plus(a: Uint8Array, b: Uint8Array): Uint8Array {
    if (isIdentity(a)) return b;
    return isIdentity(b) ? a : sodium.crypto_core_ristretto255_add(a, b);
  }

  function times(point: Uint8Array | undefined, scalar: bigint): Uint8Array {
    if (scalar === 0n || (point && isIdentity(point))) return identity;
    const bytes = numberToBytesLE(scalar, 32);
    const product = point
      ? sodium.crypto_scalarmult_ristretto255(bytes, point)
      : sodium.crypto_scalarmult_ristretto255_base(bytes);
    bytes.fill(0);
    return product;
  }

  function timesSmall(point: Uint8Array, factor: number): Uint8Array {
    if (factor === 1) return point;
    if (factor === 0 || factor > largestByAdding) return times(point, BigInt(factor));
    const half = timesSmall(point, factor >>> 1);
    return plus(plus(half, half), factor & 1 ? point : identity);
  }

  // Some versions of libsodium ignore the top bit, which noble refuses.
  const hasForm = (point: Uint8Array) => point.length === pointBytes && (point[31] ?? 0) < 0x80;
  const isPoint = (point: Uint8Array) =>
    hasForm(point) && (isIdentity(point) || sodium.crypto_core_ristretto255_is_valid_point(point));

  return {
    arePoints: (points) => each(points).every(isPoint),
    commit: (value, blinding) => plus(times(undefined, value), times(h, blinding)),
    add(points, others) {
      const addends = each(others);
      const firsts = each(points);
      // libsodium refuses what it cannot decode, but `plus` never shows it an addend to zero.
      const mayAdd = (addend: Uint8Array, k: number) =>
        isIdentity(firsts[k] ?? identity) ? isPoint(addend) : hasForm(addend);
      if (!addends.every(mayAdd)) return undefined;
      return unlessRefused(() =>
        concat(firsts.map((point, k) => plus(point, addends[k] ?? identity))),
      );
    },
    scale: (points, factor) => concat(each(points).map((point) => times(point, factor))),
    evaluate: (points, x) =>
      each(points).reduceRight((sum, point) => plus(timesSmall(sum, x), point)),
  };
}
