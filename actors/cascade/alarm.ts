import type { World } from './world.ts';

/** A timer that is set at most once. */
export class Alarm {
  readonly #clock: World['clock'];
  readonly #ring: () => void;
  #cancel: (() => void) | undefined;

  constructor(clock: World['clock'], ring: () => void) {
    this.#clock = clock;
    this.#ring = ring;
  }

  /** Does nothing if it is already set. */
  ensure(ms: number): void {
    this.#cancel ??= this.#clock.after(Math.ceil(ms), () => {
      this.#cancel = undefined;
      this.#ring();
    });
  }

  reset(ms: number): void {
    this.clear();
    this.ensure(ms);
  }

  clear(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }
}
