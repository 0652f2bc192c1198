// What a user tells `status` about the cascade.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { memoryCascade } from '../../support/memory-cascade.ts';

async function running(settings = {}) {
  const cascade = memoryCascade({ mixCount: 1 });
  const user = cascade.user('user-1', settings);
  assert.is(user.blockage, undefined);
  await cascade.run(2000);
  return { cascade, user };
}

test('a user that is dropped time after time says so, even while it has a channel', async () => {
  const { cascade, user } = await running();
  const passing = cascade.intercept;
  async function dropOnce() {
    cascade.intercept = ({ from, bytes }) => (from === 'user-1' ? [] : [bytes]);
    await cascade.until(() => user.obstacle, 30_000);
    assert.match(user.blockage, 'the cascade broke');
    cascade.intercept = passing;
    await cascade.until(() => !user.obstacle, 30_000);
  }

  await dropOnce();
  assert.is(user.blockage, undefined);
  await dropOnce();
  assert.match(user.blockage, /^time after time, the cascade broke/);
  await cascade.run(21_000);
  assert.is(user.blockage, undefined);
});

test('a user that will not send in so small a cohort says so', async () => {
  const { user } = await running({ minUsers: 2 });
  assert.is(user.blockage, user.obstacle.message);
});

test.run();
