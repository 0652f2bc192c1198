import { test } from 'uvu';
import { soak } from '../support/soak.ts';

test('kill -9 during puts, renewals and repairs loses nothing and leaves a clean audit', async () => {
  await soak({ kills: 6, seed: process.env.TEST_SEED ?? 1 });
});

test.run();
