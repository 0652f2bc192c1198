import { cachedByKey } from './key-cache.ts';
import { nativeEdwards } from './sodium.ts';

const maxCachedKeys = 4096;

/**
 * Ed25519 verifiers disagree about points outside the prime-order subgroup. Both providers refuse
 * them, so a log replays the same on every machine. The test is slow, and keys recur.
 */
export const isSigningKey = cachedByKey(maxCachedKeys, (key) => nativeEdwards().isPoint(key));
