import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import { useMemo } from 'preact/hooks';
import { evaluateOnP256 } from '../../../../domain/crypto/p256.ts';
import { nobleGroup } from '../../../../domain/crypto/ristretto.ts';
import type { GroupName } from '../../../../domain/sharing/group.ts';

const shownDigits = 12;

/** The commitments to one polynomial. */
export interface Points {
  readonly bytes: Uint8Array;
  readonly group: GroupName;
}

/** Decodes a polynomial's commitments once, for all the cards. */
export function usePoints(hex: string | undefined, group: GroupName): Points | undefined {
  return useMemo(() => (hex ? { bytes: hexToBytes(hex), group } : undefined), [hex, group]);
}

/** The commitment to one share: its first digits, and bars that make a change easy to see. */
export function Commitment({ points, index }: { points: Points; index: number }) {
  const evaluate = points.group ? evaluateOnP256 : nobleGroup.evaluate;
  const hex = useMemo(() => bytesToHex(evaluate(points.bytes, index)), [points, index]);
  const bars = [...hex.slice(0, shownDigits)].map(
    (digit, k) => `M${3 * k + 1} 16v-${2 + (14 * Number.parseInt(digit, 16)) / 15}`,
  );
  return (
    <span class="commitment" title={hex}>
      <code>{hex.slice(0, shownDigits)}</code>
      <svg viewBox={`0 0 ${3 * shownDigits} 16`} aria-hidden="true">
        <path d={bars.join('')} />
      </svg>
    </span>
  );
}
