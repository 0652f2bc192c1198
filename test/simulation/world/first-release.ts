// The first release's own actors, for runs that mix builds. TEST_FIRST_RELEASE is a built checkout.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const checkout = process.env.TEST_FIRST_RELEASE;
export const loadFirstRelease = (file) => import(pathToFileURL(join(checkout, 'dist', file)).href);

export const firstRelease = checkout && {
  ...(await loadFirstRelease('actors/start.js')),
  ...(await loadFirstRelease('domain/crypto/native.js')),
  ...(await loadFirstRelease('domain/errors.js')),
};

/** Its `startActor`, given this build's world. It had one clock, for both waits and dates. */
export function startFirstRelease({ clock, crypto, settings, ...options }) {
  const running = firstRelease.startActor({
    ...options,
    settings: { ...settings, cascade: undefined },
    clock: { now: clock.wall, after: clock.after },
    crypto: { ...firstRelease.native, ...crypto },
  });
  return { ...running, handlers: running.commands };
}
