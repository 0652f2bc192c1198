// Says where a log's history is in doubt, and why. The history itself holds only positions.

import type { Dispute, History } from '../log/history.ts';

export interface Finding {
  readonly position: number;
  readonly cause: string;
}

/** One reader's notes. They are no part of its progress, and a snapshot does not keep them. */
export class Doubts {
  readonly #history: History;
  /** Why each of the history's two suspects was refused. */
  readonly #reasons = new Map<number, string>();

  constructor(history: History) {
    this.#history = history;
  }

  /** Call it once the latest record has been marked as a suspect. */
  noteSuspect(reason: string): void {
    const { suspects, position } = this.#history;
    for (const old of this.#reasons.keys()) if (old !== suspects?.first) this.#reasons.delete(old);
    this.#reasons.set(position, reason);
  }

  /** The first record that nothing after it vouches for, if there is one. */
  get first(): Finding | undefined {
    const disputed = this.firstDispute;
    const position = this.#history.suspects?.first;
    if (position === undefined || (disputed && disputed.position <= position)) return disputed;
    return { position, cause: this.#reasons.get(position) ?? 'it is no event of any chain' };
  }

  get firstDispute(): Finding | undefined {
    const [first] = this.#history.disputes;
    return first && { position: first.position, cause: whyDisputed(first) };
  }
}

export function whyDisputed({
  dissenter,
  covered,
}: Pick<Dispute, 'dissenter' | 'covered'>): string {
  return `${dissenter} signed it after reading a different log: something after event ${covered} was removed, added, moved or changed`;
}
