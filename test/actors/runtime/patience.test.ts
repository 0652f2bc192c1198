import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Patience } from '../../../actors/runtime/patience.ts';

const minute = 60_000;

/**
 * When a wait of 10 s ends that begins just after `bytes` were logged. Transfers move at this actor
 * and at its peer until the given times.
 */
async function endOfWait({ own = -Infinity, peer = -Infinity, bytes = 0 }) {
  let now = 0;
  let timer;
  const clock = { now: () => now, after: (ms, run) => (timer = { at: now + ms, run }) };
  const quietSince = (until) => Math.max(0, now - until);
  const bus = {
    get pace() {
      return { quietMs: quietSince(own) };
    },
  };
  const presence = { ask: async () => new Map([['peer', { quietMs: quietSince(peer) }]]) };
  const replay = { progress: { offset: 0 } };
  const patience = new Patience({ clock, bus }, replay, presence, {}, new AbortController().signal);
  replay.progress.offset = bytes;
  patience.notice();

  let endedAt;
  patience.clock(['peer']).after(10_000, () => (endedAt = now));
  while (endedAt === undefined) {
    now = timer.at;
    await timer.run();
  }
  return endedAt;
}

test('a wait has its whole length after the last transfer, here or at a peer', async () => {
  assert.is(await endOfWait({}), 10_000);
  assert.is(await endOfWait({ own: 25_000 }), 35_000);
  assert.is(await endOfWait({ peer: 25_000, bytes: 4_000_000 }), 35_000);
});

test('a transfer that never ends puts a wait off by 15 minutes', async () => {
  assert.is(await endOfWait({ own: Infinity }), 15 * minute + 10_000);
});

test('a peer is believed only for as long as the log would take at 256 kbit/s', async () => {
  assert.is(await endOfWait({ peer: Infinity, bytes: 1000 }), 10_000);
  assert.is(await endOfWait({ peer: Infinity, bytes: 32 * minute }), minute + 10_000);
});

test.run();
