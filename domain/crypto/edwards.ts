// Ed25519's group, as shared keys need it, and the map to the Montgomery form that X25519 uses.
import { ed25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE } from '@noble/curves/utils.js';
import { type PrimeCurve, unlessRefused } from './provider.ts';

const { Point } = ed25519;
const { Fp } = Point;

export const edwardsIdentity: Uint8Array = Point.ZERO.toBytes();

/** In BigInt arithmetic, whose time depends on the scalars. */
export const nobleEdwards: PrimeCurve = {
  isPoint(encoded) {
    const point = unlessRefused(() => Point.fromBytes(encoded, false));
    return point !== undefined && !point.is0() && point.isTorsionFree();
  },
  times(scalar, point) {
    if (scalar === 0n) return edwardsIdentity;
    return (point ? Point.fromBytes(point) : Point.BASE).multiply(scalar).toBytes();
  },
  add: (point, other) => Point.fromBytes(point).add(Point.fromBytes(other)).toBytes(),
};

/** u = (1 + y) / (1 - y), for a point that is not the identity (RFC 7748, section 4.1). */
export function toMontgomery(point: Uint8Array): Uint8Array {
  return ed25519.utils.toMontgomery(point);
}

/**
 * One of the two points with this u, by y = (u - 1) / (u + 1). Either gives the same u when it is
 * multiplied. Undefined unless u is canonical and the point is of prime order.
 */
export function fromMontgomery(edwards: PrimeCurve, encoded: Uint8Array): Uint8Array | undefined {
  const u = bytesToNumberLE(encoded);
  if (encoded.length !== Fp.BYTES || u >= Fp.ORDER - 1n) return undefined;
  const point = Fp.toBytes(Fp.div(Fp.sub(u, 1n), Fp.add(u, 1n)));
  return edwards.isPoint(point) ? point : undefined;
}
