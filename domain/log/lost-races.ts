import { toHex } from '../bytes.ts';
import type { Refusal } from './rule.ts';

const remembered = 1024;

/** An honest event that lost a race is left out like any junk, but is not counted. A copy of it is. */
export class LostRaces {
  readonly #excused = new Set<string>();

  /** `id` is the record's hash. */
  excuses(id: Uint8Array, refusal: Refusal | undefined): boolean {
    if (!refusal?.late || this.#excused.has(toHex(id))) return false;
    const [oldest = ''] = this.#excused.add(toHex(id));
    if (this.#excused.size > remembered) this.#excused.delete(oldest);
    return true;
  }
}
