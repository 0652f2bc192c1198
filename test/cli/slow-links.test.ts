// The timeouts are cut down so that these records outlast them. The benchmark has the full size.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { prepareRecovery } from '../../api/secrets/secrets.ts';
import { distantDeployment } from '../support/distant-deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

const slow = { delayMs: 40, mbitPerSecond: 2 };
const fast = { delayMs: 0 };
const small = randomBytes(400);
let d;

test.before(async () => {
  const settings = (text) => text.replace(/round_timeout = .*/, 'round_timeout = "2s"');
  const own = { dealer: fast, 'client-2': fast, 'client-3': fast };
  d = await distantDeployment(
    ['--clients', 3, '--threshold', 2, '--mixes', 0, '--users', 1],
    fast,
    own,
    settings,
  );
  await eventually(async () => (await d.status()).healthy);
  await d.put('small', small);
});
test.after(() => d?.stop());

test('with every link slow, a put outlasts its --timeout, and a small get passes it', async () => {
  // A first get goes through the log ten times, each behind a burst of up to a second.
  const large = randomBytes(3 * 2 ** 20);
  d.reshape(slow);
  const { carried } = d.relays.dealer;
  const before = carried.up;
  const putting = d.ok(['put', 'large', '--timeout', '4s'], { input: large });
  await eventually(() => carried.up - before > 60_000);
  assert.ok(small.equals(await d.get('small')));
  assert.ok(carried.up - before < large.length, 'the get waited for the whole record');

  await putting;
  assert.ok(large.equals(await d.get('large')));
  assert.ok(carried.up - before < 1.2 * large.length, 'the record was sent twice');
});

test('those on fast links wait for clients that are still reading', async () => {
  d.reshape(fast, ['dealer', 'rest']);
  d.reshape({ delayMs: 40, mbitPerSecond: 1 }, ['client-2', 'client-3']);
  const before = d.relays['client-2'].carried.down;
  const putting = d.ok(['put', 'second', '--timeout', '4s'], { input: randomBytes(2 ** 20) });
  await eventually(() => d.relays['client-2'].carried.down - before > 60_000);
  assert.ok(small.equals(await d.get('small', { timeout: 4000 })));
  await putting;
});

test('a put waits for the record of an earlier one that was given up', async () => {
  d.reshape(fast);
  d.reshape(slow, ['dealer']);
  const { carried } = d.relays.dealer;
  const before = carried.up;
  const file = join(scratchFolder(), 'given-up');
  writeFileSync(file, randomBytes(2 ** 20));
  const givenUp = d.spawn(['put', 'given-up', file]);
  await eventually(() => carried.up - before > 60_000);
  await givenUp.stop();

  await d.put('next', small);
  assert.ok(small.equals(await d.get('next')));
  assert.not.match((await d.ok(['list'])).text, 'given-up');
});

test('an audit reads records that outlast its --timeout, and finds no round timed out', async () => {
  const { text } = await d.ok(['log', 'show', '--json', '--timeout', '3s']);
  assert.match(text, '"round.acknowledged"');
  assert.not.match(text, '"round.timed-out"');
});

test('a reader that lags reads on, before it says that a new secret does not exist', async () => {
  const flags = ['--clients', 3, '--threshold', 2, '--mixes', 0];
  const lagging = await distantDeployment(flags, fast, { 'user-1': fast });
  try {
    await lagging.put('old', small);
    await lagging.get('old');
    lagging.reshape({ delayMs: 1500 }, ['user-1']);
    await lagging.put('new', small);
    const { secret } = await prepareRecovery({ ...lagging.caller, as: 'user-1' }, 'new');
    assert.is(secret.name, 'new');
  } finally {
    await lagging.stop();
  }
});

test.run();
