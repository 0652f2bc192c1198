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

const record = (id) => ({ kind: 'record', record: Uint8Array.of(id) });

/** Records are routine unless their id is 0. `taken` gets each one's id, or the delivery's kind. */
function watched(onTake = () => {}) {
  const taken = [];
  const deferral = new Deferral(
    stoppedClock,
    ([id]) => id !== 0,
    (delivery) => {
      onTake(deferral);
      taken.push(delivery.record?.[0] ?? delivery.kind);
    },
  );
  return { deferral, taken };
}

test('an end waits only behind a record, and never during a restoration', () => {
  const { deferral, taken } = watched();
  deferral.add({ kind: 'end' });
  assert.equal(taken.splice(0), ['end']);

  for (const delivery of [record(1), { kind: 'end' }, record(2)]) deferral.add(delivery);
  assert.equal(taken, []);
  deferral.add({ kind: 'end', restoring: true });
  assert.equal(taken, [1, 2, 'end']);
});

test('a record that arrives while others are read does not pass them', () => {
  const arriving = [record(3)];
  const { deferral, taken } = watched((deferral) => {
    for (const delivery of arriving.splice(0)) deferral.add(delivery);
    deferral.release();
  });
  for (const id of [1, 2, 0]) deferral.add(record(id));
  deferral.release();
  assert.equal(taken, [1, 2, 0, 3]);
});

test('what waits is read before the work, but never under the caller', async () => {
  const { deferral, taken } = watched();
  deferral.add(record(1));
  const seen = deferral.suspended(async () => [...taken]);
  assert.equal(taken, []);
  assert.equal(await seen, [1]);
});

test('nothing waits until every suspension has ended, however often one is ended', () => {
  const { deferral, taken } = watched();
  const [first, second] = [deferral.suspend(), deferral.suspend()];
  first();
  first();
  deferral.add(record(1));
  second();
  deferral.add(record(2));
  assert.equal(taken, [1]);
});

test.run();
