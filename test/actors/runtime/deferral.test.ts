import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Deferral } from '../../../actors/runtime/deferral.ts';

const stoppedClock = { after: () => () => {} };

/** How many routine records of this size wait, at most, while the clock stands still. */
function mostWaiting(bytes) {
  let waiting = 0;
  let most = 0;
  const deferral = new Deferral(
    stoppedClock,
    () => true,
    () => waiting--,
  );
  for (let k = 0; k < 1000; k++) {
    waiting++;
    deferral.add({ kind: 'record', record: new Uint8Array(bytes) });
    most = Math.max(most, waiting);
  }
  return most;
}

test('a flood of routine records is bounded in number and in bytes', () => {
  assert.is(mostWaiting(100), 128);
  assert.is(mostWaiting(2 ** 18), 4);
  assert.is(mostWaiting(2 ** 20 + 1), 0);
});

test.run();
