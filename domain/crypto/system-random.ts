import { randomBytes, randomFillSync } from 'node:crypto';
import type { Random } from './provider.ts';

const pool = Buffer.alloc(2048);
let used = pool.length;

/** The system's randomness, drawn in batches: a call costs far more than a few bytes do. */
export const systemRandom: Random = (length) => {
  if (length > pool.length) return randomBytes(length);
  if (used + length > pool.length) {
    randomFillSync(pool);
    used = 0;
  }

  const taken = pool.subarray(used, used + length);
  const bytes = Buffer.from(taken);
  taken.fill(0);
  used += length;
  return bytes;
};
