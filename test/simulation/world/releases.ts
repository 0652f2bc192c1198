// The released builds' own actors, for runs that mix builds. Each needs a built checkout.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

/** It had one clock, for both waits and dates, and took no further behaviours. */
export const firstRelease = await releaseAt(
  process.env.TEST_FIRST_RELEASE,
  (startActor, { clock, settings, ...options }) => {
    const running = startActor({
      ...options,
      settings: { ...settings, cascade: undefined },
      clock: { now: clock.wall, after: clock.after },
    });
    return { ...running, handlers: running.commands };
  },
);

export const secondRelease = await releaseAt(process.env.TEST_SECOND_RELEASE);

/** By the highest level that each knows. Undefined where the checkout is not at hand. */
export const releases = new Map([
  [1, firstRelease],
  [2, secondRelease],
]);

/** `adapt` gives this build's world to that release's `startActor`. */
async function releaseAt(checkout, adapt = (start, options, extra) => start(options, extra)) {
  if (!checkout) return undefined;
  const load = (file) => import(pathToFileURL(join(checkout, 'dist', file)).href);
  const { startActor } = await load('actors/start.js');
  const { native } = await load('domain/crypto/native.js');
  const { HushbusError } = await load('domain/errors.js');
  return {
    load,
    native,
    HushbusError,
    startActor: (options, extra) =>
      adapt(startActor, { ...options, crypto: { ...native, ...options.crypto } }, extra),
  };
}
