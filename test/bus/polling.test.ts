import { rejects } from 'node:assert/strict';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { deadlineIn, pollUntil, retry } from '../../bus/polling.ts';

const patient = { deadline: Number.POSITIVE_INFINITY, everyMs: 1 };

function failing(times) {
  const attempt = () => {
    if (++attempt.count > times) return 'done';
    throw new Error(`failure ${attempt.count}`);
  };
  attempt.count = 0;
  return attempt;
}

test('a poll ends once its condition holds, or else at its deadline', async () => {
  let looks = 0;
  assert.is(await pollUntil(patient, async () => ++looks === 3), true);
  assert.is(looks, 3);
  assert.is(await pollUntil({ deadline: deadlineIn(5), everyMs: 1 }, () => false), false);
  assert.is(await pollUntil({ deadline: 0, everyMs: 1 }, () => true), false);
});

test('a retry makes one attempt even when late, and repeats only what is worth it', async () => {
  assert.is(await retry(patient, failing(3)), 'done');
  await rejects(retry({ deadline: 0, everyMs: 1 }, failing(3)), /failure 1/);
  const isFirst = async (error) => error.message === 'failure 1';
  await rejects(retry(patient, failing(3), isFirst), /failure 2/);
});

test('an abort ends a pause, with its reason', async () => {
  const control = new AbortController();
  const schedule = { ...patient, everyMs: 3600_000, signal: control.signal };
  const waits = [pollUntil(schedule, () => false), retry(schedule, failing(1))];
  setImmediate(() => control.abort(new Error('the caller left')));
  await Promise.all(waits.map((wait) => rejects(wait, /the caller left/)));
});

test.run();
