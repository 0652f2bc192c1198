import type { Clock } from '../runtime/clock.ts';

const everyMs = 200;

/** Passes on only the latest line, five times a second at most. Work that ends sooner costs none. */
export function throttled(clock: Clock, progress: (text: string) => void): (text: string) => void {
  let unsent: string | undefined;
  const send = () => {
    progress(unsent ?? '');
    unsent = undefined;
  };
  return (text) => {
    if (unsent === undefined) clock.after(everyMs, send);
    unsent = text;
  };
}
