import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Burst } from '../../bus/burst.ts';

const least = 64 * 1024;

test('small messages do not make a burst larger, however quickly they pass', () => {
  const burst = new Burst(least, 600);
  // One slow ping makes the round trip seem longer than these take.
  for (let k = 0; k < 10; k++) burst.took(5000, 90, 100);
  assert.is(burst.bytes, least);
});

test('full bursts grow fourfold on a fast link, and shrink to fit a slow one', () => {
  const burst = new Burst(least, 600);
  const sizes = [1, 1, 1, 1].map((ms) => {
    burst.took(burst.bytes, ms, 0);
    return burst.bytes / least;
  });
  assert.equal(sizes, [4, 16, 64, 64]);

  burst.took(burst.bytes, burst.bytes / 250 + 80, 80);
  assert.is(burst.bytes, 250 * 600);
});

test.run();
