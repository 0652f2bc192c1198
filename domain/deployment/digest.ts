// Checkpoints sign a digest of the state, so that two readers who fold one log differently find out.
import { sameBytes } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { allows } from '../log/level.ts';
import { encodeState } from './encoding.ts';
import { partialDigestOf } from './legacy/digest.ts';
import type { State } from './state.ts';

/** Enough to reach back to any view that is not late by seconds. */
const rememberedStates = 64;

export function digestOf(crypto: CryptoProvider, state: State): Uint8Array {
  if (!allows(state, 'whole-digest')) return partialDigestOf(crypto, state);
  return crypto.hash('sha256', encodeState(state));
}

/**
 * Compares others' digests with this reader's own. What it finds is never part of the state: a
 * reader that started from a snapshot cannot check a view from before it.
 */
export class DigestCheck {
  /** The members whose latest digest was wrong, each with the position that it was of. */
  readonly differing = new Map<string, number>();
  readonly #states = new Map<number, State>();

  remember(position: number, state: State): void {
    this.#states.set(position, state).delete(position - rememberedStates);
    // What a member's replaced key signed is not held against its new one.
    for (const name of this.differing.keys()) {
      if (state.roster.get(name)?.admittedAt === position) this.differing.delete(name);
    }
  }

  compare(crypto: CryptoProvider, sender: string, seen: number, digest: Uint8Array): void {
    const state = this.#states.get(seen);
    if (state) this.note(sender, seen, sameBytes(digestOf(crypto, state), digest));
  }

  note(sender: string, position: number, isSame: boolean): void {
    if (isSame) this.differing.delete(sender);
    else this.differing.set(sender, position);
  }
}
