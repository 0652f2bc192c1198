import { seededRandom } from '../../support/random.ts';

/** Every choice that the simulator makes, from one seed. */
export class Dice {
  #random;
  #pool = Buffer.alloc(0);
  #used = 0;

  constructor(seed) {
    this.#random = seededRandom(`dice/${seed}`);
  }

  /** From `min` to `max`, both included. */
  between(min, max) {
    return min + Math.floor(this.#fraction() * (max - min + 1));
  }

  chance(probability) {
    return probability > 0 && this.#fraction() < probability;
  }

  pick(items) {
    return items[this.between(0, items.length - 1)];
  }

  /** One key of `weights`, as likely as its value says. */
  weighted(weights) {
    return this.pick(Object.entries(weights).flatMap(([key, weight]) => Array(weight).fill(key)));
  }

  bytes(length) {
    return this.#random(length);
  }

  #fraction() {
    if (this.#used === this.#pool.length) [this.#pool, this.#used] = [this.#random(4096), 0];
    this.#used += 4;
    return this.#pool.readUInt32LE(this.#used - 4) / 2 ** 32;
  }
}
