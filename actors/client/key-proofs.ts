import { type Key, keysIn, proofContext, verifyingSharesOf } from '../../domain/keys/keys.ts';
import { proveShare } from '../../domain/keys/proofs.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import type { ShareStore } from './share-store.ts';

/** Proves this client's verifying share of each key, whenever it has a new share of one. */
export function keyProofs(actor: Actor, store: ShareStore): Behaviour {
  /** When there was last nothing to prove. Looking through every secret at each step is slow. */
  let idle: { readonly changedAt: number; readonly revision: number } | undefined;

  return {
    step() {
      const { state, name, world } = actor;
      const { changedAt, epoch, seats } = state.sharing;
      const seat = seats.get(name);
      if (!seat || !actor.canSign) return undefined;
      if (idle?.changedAt === changedAt && idle.revision === store.revision) return undefined;

      function prove(entry: Key, index: number) {
        const share = !verifyingSharesOf(entry).has(name) && store.validShare(entry, index);
        // Whoever imports a key can make a share zero, whose proof would get this client blamed.
        if (!share || share.value === 0n) return [];
        return {
          key: entry.id,
          proved: proveShare(world, proofContext(state, entry, name), share, entry.group),
        };
      }
      const shares = keysIn(state).flatMap((entry) => prove(entry, seat.index));
      if (shares.length > 0) return { type: 'keys.proved', epoch, shares };
      idle = { changedAt, revision: store.revision };
      return undefined;
    },
  };
}
