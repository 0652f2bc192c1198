import { ed25519 } from '@noble/curves/ed25519.js';
import { toHex } from '../bytes.ts';

const maxRemembered = 4096;
const verdicts = new Map<string, boolean>();

/**
 * Ed25519 verifiers disagree about points outside the prime-order subgroup. Both providers
 * refuse them, so a log replays the same on every machine.
 */
export function isPrimeOrderPoint(encoded: Uint8Array): boolean {
  try {
    const point = ed25519.Point.fromBytes(encoded, false);
    return !point.is0() && point.isTorsionFree();
  } catch {
    return false;
  }
}

/** The same test, remembered: it costs ten verifications, and keys recur. */
export function isSigningKey(publicKey: Uint8Array): boolean {
  const id = toHex(publicKey);
  const known = verdicts.get(id);
  if (known !== undefined) return known;

  const verdict = isPrimeOrderPoint(publicKey);
  if (verdicts.size >= maxRemembered) verdicts.clear();
  verdicts.set(id, verdict);
  return verdict;
}
