import { sameBytes } from '../../../domain/bytes.ts';
import { Violation } from './violation.ts';

/** A stream delivers a prefix of what was sent, and ends cleanly only after the whole of it. */
export class Receiver {
  received = 0;
  hasEnded = false;

  constructor(sim, label, sent) {
    Object.assign(this, { sim, label, sent });
  }

  take(bytes) {
    const expected = this.sent.subarray(this.received, this.received + bytes.length);
    if (!sameBytes(bytes, expected)) this.#fail(`other bytes than were sent, at ${this.received}`);
    this.received += bytes.length;
  }

  end() {
    if (this.received < this.sent.length) {
      this.#fail(`a clean end after ${this.received} of ${this.sent.length} bytes`);
    }
    this.hasEnded = true;
  }

  #fail(what) {
    this.sim.fail(new Violation('prefix', `${this.label} delivered ${what}`));
  }
}
