import { setTimeout as sleep } from 'node:timers/promises';

/** Calls `check` until it returns something truthy without throwing, and returns that. */
export async function eventually(check, timeoutMs = 30_000) {
  const deadline = performance.now() + timeoutMs;
  for (let pauseMs = 10; ; pauseMs = Math.min(2 * pauseMs, 250)) {
    let failure = new Error(`never came true: ${check}`);
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      failure = error;
    }
    if (performance.now() > deadline) throw failure;
    await sleep(pauseMs);
  }
}
