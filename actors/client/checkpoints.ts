import { nextExpiry } from '../../domain/governance/after-event.ts';
import type { Member } from '../../domain/log/roster.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import { turnMs } from './timers.ts';

const usualWaitMs = 60_000;
const afterJunkMs = 200;
const leastGapMs = 1000;

/** Vouches for the log: at once where others wait for its word, and in time for the rest. */
export function checkpoints(actor: Actor): Behaviour {
  const { name, world } = actor;
  const { history } = actor.replay.progress;
  let wanted: { position: number; at: number } | undefined;
  let lastAt = 0;
  /** Its view of a record at a new level is what stops a build that was left behind. */
  let isLevelNew = false;

  /** The log learns the time only from clients' events. */
  function hasExpiryToTell(me: Member): boolean {
    const expiry = nextExpiry(actor.state);
    if (!Number.isFinite(expiry) || actor.replay.chainOf(me).time >= expiry) return false;
    return actor.isDue(world.clock.now() + expiry - world.clock.wall());
  }

  return {
    stop: actor.onEntry(({ position, type, sender }) => {
      if (position === actor.state.levelSince) isLevelNew = true;
      if (type === 'checkpoint') return;
      const at = world.clock.now() + (sender ? usualWaitMs : afterJunkMs) + turnMs(actor);
      const isPending = wanted && wanted.position > history.covered && wanted.at < at;
      wanted = { position, at: isPending && wanted ? wanted.at : at };
    }),

    step() {
      const { me, state } = actor;
      if (!me || !actor.canSign || !state.sharing.seats.has(name)) return undefined;
      if (state.revocations.some(({ owing }) => owing.includes(name)))
        return { type: 'checkpoint' };

      if (isLevelNew) {
        isLevelNew = actor.replay.position === state.levelSince;
        return { type: 'checkpoint' };
      }

      const mustWitness = history.disputes.some(
        ({ dissenter, witnesses }) => dissenter !== name && !witnesses.includes(name),
      );
      const isDue =
        mustWitness || hasExpiryToTell(me)
          ? actor.isDue(lastAt + leastGapMs)
          : wanted && wanted.position > history.covered && actor.isDue(wanted.at);
      if (!isDue) return undefined;
      lastAt = world.clock.now();
      return { type: 'checkpoint' };
    },
  };
}
