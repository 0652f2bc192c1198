import { derivedOnce } from '../../domain/maps.ts';
import { nextAgeing } from '../../domain/sharing/prefixes/revisions.ts';
import { isCreating, type Sharing } from '../../domain/sharing/state.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';

/** So that one event tells of a whole run of writes. */
const leastGapMs = 2000;

/** Times each old revision by this client's own clock, and says when its time is up. */
export function ageing(actor: Actor): Behaviour {
  const { clock } = actor.world;
  const nextFor = derivedOnce((secrets: Sharing['secrets']) => nextAgeing(secrets, actor.name));
  let lastAt = Number.NEGATIVE_INFINITY;

  return {
    step() {
      const { seats, secrets, attempt } = actor.state.sharing;
      if (!actor.canSign || !seats.has(actor.name) || (attempt && !isCreating(attempt.kind)))
        return undefined;
      const waitMs = nextFor(secrets) - clock.wall();
      // Other behaviours wake it every few seconds, so a long wait needs no timer.
      if (waitMs > 60_000 || !actor.isDue(Math.max(clock.now() + waitMs, lastAt + leastGapMs)))
        return undefined;
      lastAt = clock.now();
      return { type: 'revisions.aged' };
    },
  };
}
