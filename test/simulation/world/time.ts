/** Simulated time. All that happens is one of its timers, and a step runs exactly one. */
export class Time {
  now = Date.UTC(2030, 0, 1);
  /** The latest first, and of those due together, the newest first. */
  #timers = [];

  after(ms, run) {
    const timer = { at: this.now + Math.max(0, Math.ceil(ms)), run };
    const place = this.#timers.findLastIndex(({ at }) => at > timer.at) + 1;
    this.#timers.splice(place, 0, timer);
    return () => {
      const index = this.#timers.lastIndexOf(timer);
      if (index >= 0) this.#timers.splice(index, 1);
    };
  }

  step() {
    const timer = this.#timers.pop();
    if (!timer) throw new Error('the script is waiting, but nothing is left to happen');
    this.now = timer.at;
    timer.run();
  }
}
