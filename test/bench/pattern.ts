// A stream of known bytes that costs almost nothing to make or check.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../support/random.ts';

const writeBytes = 65_536;
/** A prime, so that a lost or repeated record cannot line up with it. */
const periodBytes = 1_000_003;
const patterns = new Map();

/** Two periods, so that any piece of up to one is contiguous. */
function patternOf(seed) {
  if (!patterns.has(seed)) {
    const period = seededRandom(seed)(periodBytes);
    patterns.set(seed, Buffer.concat([period, period]));
  }
  return patterns.get(seed);
}

/** It waits while it has sent more than `allowed()` bytes. */
export async function sendPattern(stream, seed, bytes, allowed = () => bytes) {
  const pattern = patternOf(seed);
  for (let sent = 0; sent < bytes; sent += writeBytes) {
    while (sent > allowed() && !stream.destroyed) await sleep(5);
    const start = sent % periodBytes;
    const piece = pattern.subarray(start, start + Math.min(writeBytes, bytes - sent));
    if (!stream.write(piece)) await once(stream, 'drain');
  }
  stream.end();
}

/** Reads to the end and returns how many bytes came. Rejects at the first wrong one. */
export async function checkPattern(stream, seed) {
  const pattern = patternOf(seed);
  let received = 0;
  stream.on('data', (chunk) => {
    const start = received % periodBytes;
    if (chunk.compare(pattern, start, start + chunk.length) !== 0) {
      stream.destroy(new Error(`wrong bytes after ${received}`));
    }
    received += chunk.length;
  });
  await once(stream, 'end');
  return received;
}
