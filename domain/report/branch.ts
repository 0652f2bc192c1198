// What a comparison needs to know of one history, gathered in a single pass over it.

import { toHex } from '../bytes.ts';
import type { Entry } from '../deployment/entry.ts';
import { traitsOf } from '../deployment/outcome-kinds.ts';
import type { Replay } from '../deployment/replay.ts';
import { bodySchema, contentOf } from '../log/envelope.ts';
import { idOf } from '../log/ids.ts';
import type { Outcome } from '../log/outcome.ts';

export interface PlacedOutcome {
  readonly position: number;
  readonly outcome: Outcome;
}

const maxOutcomesOfAKind = 1000;

export class Branch {
  /** The running hash, in hex, at each position that was asked for. */
  readonly hashes = new Map<number, string>();
  /** Those that matter if they are lost. */
  readonly outcomes: PlacedOutcome[] = [];
  /** Outcomes beyond the limit. */
  omitted = 0;
  /** Where each secret or key came into being, for those after the first parting. */
  readonly dealtAt = new Map<number, number>();
  /** How far each member has signed that it read this history. */
  readonly readBy = new Map<string, number>();
  readonly #counts = new Map<string, number>();

  /** Up to `shared`, every copy agrees with this one. */
  constructor(
    private readonly shared: number,
    private readonly marks: ReadonlySet<number>,
  ) {}

  see({ position, event, outcomes }: Entry, replay: Replay, record: Uint8Array): void {
    if (this.marks.has(position)) this.hashes.set(position, toHex(replay.hash));
    if (position <= this.shared || !event) return;

    // An event outside its sender's chain has the number 0, and its view is not checked.
    const body = contentOf(bodySchema, record);
    if (body && body.sequence > 0) {
      this.readBy.set(body.sender, Math.max(body.seen, this.readBy.get(body.sender) ?? 0));
    }

    // A round's secrets each have an outcome, in the order of its request.
    const made = outcomes.filter((outcome) => 'recipients' in outcome && 'name' in outcome);
    for (const [k, { ends }] of made.entries()) {
      if (ends) this.#noteDeal(idOf(ends, k), position, replay);
    }

    for (const outcome of outcomes) {
      if (traitsOf(outcome).mattersInFork === 'no') continue;
      const { kind } = outcome;
      const count = (this.#counts.get(kind) ?? 0) + 1;
      this.#counts.set(kind, count);
      if (count <= maxOutcomesOfAKind) this.outcomes.push({ position, outcome });
      else this.omitted++;
    }
  }

  #noteDeal(id: number, position: number, { state }: Replay): void {
    const { secrets } = state.sharing;
    this.dealtAt.set(id, position);
    if (this.dealtAt.size <= 2 * secrets.size) return;
    for (const each of this.dealtAt.keys()) if (!secrets.has(each)) this.dealtAt.delete(each);
  }
}
