// The curve on which a key is used. A key that is shared in ristretto255 is used on Ed25519, whose
// subgroup has the same order. One that is shared in P-256 is used there too.

import { split } from '../bytes.ts';
import { edwardsIdentity, fromMontgomery, nobleEdwards, toMontgomery } from '../crypto/edwards.ts';
import { p256Curve, p256PointBytes } from '../crypto/p256.ts';
import type { CryptoProvider, PrimeCurve } from '../crypto/provider.ts';
import { pointBytes } from '../crypto/ristretto.ts';
import type { GroupName } from '../sharing/group.ts';
import { maxPoints } from './input.ts';

interface KeyCurve extends PrimeCurve {
  readonly identity: Uint8Array;
  /** The points that the input of a decryption asks to have multiplied, or why there are none. */
  pointsIn(input: Uint8Array): Uint8Array[] | string;
  /** A product, in the form that the input had. */
  resultOf(point: Uint8Array): Uint8Array;
}

export function curveOf(crypto: CryptoProvider, group?: GroupName): KeyCurve {
  return group ? onP256(p256Curve(crypto)) : onEd25519(edwardsOf(crypto));
}

export function edwardsOf(crypto: CryptoProvider): PrimeCurve {
  return crypto.edwards ?? nobleEdwards;
}

/** Inputs and results are X25519's. */
function onEd25519(edwards: PrimeCurve): KeyCurve {
  function pointsIn(input: Uint8Array) {
    const all = split(input, pointBytes);
    if (all.length === 0 || all.length > maxPoints)
      return `one use decrypts from 1 to ${maxPoints} points`;
    const points = all.flatMap((u) => fromMontgomery(edwards, u) ?? []);
    return points.length === all.length
      ? points
      : 'its X25519 share is not a canonical point of prime order';
  }
  return { ...edwards, identity: edwardsIdentity, pointsIn, resultOf: toMontgomery };
}

function onP256(curve: PrimeCurve): KeyCurve {
  return {
    ...curve,
    identity: new Uint8Array(p256PointBytes),
    pointsIn: (input) =>
      curve.isPoint(input) ? [input] : 'it is not one point of P-256, other than the identity',
    resultOf: (point) => point,
  };
}
