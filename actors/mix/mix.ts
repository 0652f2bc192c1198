import { sameBytes } from '../../domain/bytes.ts';
import type { OnionKeys } from '../../domain/cascade/onion-keys.ts';
import type { CascadeEvent } from '../../domain/cascade/rules.ts';
import { messageOf } from '../../domain/errors.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import { Relay } from '../transport/cascade/relay.ts';
import { CascadeSocket } from '../transport/cascade/socket.ts';
import { type CascadePart, cascadeWorld } from '../transport/cascade/world.ts';
import type { Dial } from './exit.ts';
import { MixSessions } from './sessions.ts';

/** While the log takes nothing, later summaries are dropped, and the audit shows the gap. */
const maxUnwritten = 64;
/** How long a replaced key still opens onions, for users that are behind with the log. */
const graceMs = 30_000;
const answerMs = 1000;

export function mixRole(actor: Actor, options: CascadePart): Behaviour[] {
  const world = cascadeWorld(actor);
  const relay = new Relay(world);
  const dial: Dial = async (destination, signal) => {
    if ('host' in destination) return options.dial(destination, signal);
    const stream = await relay.open(destination, signal);
    return new CascadeSocket(world.clock, async () => stream, { allowHalfOpen: true });
  };

  let unwritten = 0;
  const record = (event: CascadeEvent) => {
    if (unwritten >= maxUnwritten) return;
    unwritten++;
    actor
      .write(event)
      .catch((error) => world.logger.debug(`${event.type} was not stored: ${messageOf(error)}`))
      .finally(() => unwritten--);
  };

  const mix = new MixSessions(world, options.settings, dial, record);
  actor.onEntry(({ event, sender, time = 0 }) => {
    const restarted = event?.type === 'cascade.key-announced' && event.restarted;
    if (!restarted || !sender || sender === actor.name || !mix.leadsSession) return;
    // It rejects only when the actor stops.
    steadyTimeOf(actor, sender, time).then(
      (atMs) => mix.restarted(sender, atMs),
      () => {},
    );
  });

  const stop = () => {
    mix.stop();
    relay.stop();
  };
  return [{ stop }, rotation(actor, mix.keys, options.settings.keyLifetimeMs)];
}

/**
 * When, by `clock.now`, another actor logged `time`. Only that actor's own clock can say how long
 * ago it was. If it does not tell, the two clocks are taken to agree.
 */
async function steadyTimeOf(actor: Actor, sender: string, time: number): Promise<number> {
  const { clock } = actor.world;
  const [askedAt, ownWall] = [clock.now(), clock.wall()];
  const heads = await actor.presence.ask([sender], answerMs, actor.stopping);
  return askedAt - Math.max(0, (heads.get(sender)?.wall ?? ownWall) - time);
}

/** Keeps a short-lived key announced. The last one goes only once the log holds the next. */
function rotation(actor: Actor, keys: OnionKeys, lifetimeMs: number): Behaviour {
  const { clock } = actor.world;
  let key = keys.rotate();
  let restarted = true;
  let announcedAt: number | undefined;

  const isAnnounced = () => {
    const logged = actor.state.cascade.mixes.get(actor.name)?.key;
    const current = logged && logged.position > (actor.me?.admittedAt ?? 0);
    return current === true && sameBytes(logged.publicKey, key);
  };

  return {
    isReady: () => isAnnounced() || !actor.canSign,
    step() {
      if (isAnnounced()) {
        restarted = false;
        announcedAt ??= clock.now();
        if (actor.isDue(announcedAt + Math.min(graceMs, lifetimeMs / 2))) keys.retireOld();
        if (!actor.isDue(announcedAt + lifetimeMs) && !keys.worn) return undefined;
        key = keys.rotate();
        announcedAt = undefined;
      }
      return actor.canSign ? { type: 'cascade.key-announced', key, restarted } : undefined;
    },
  };
}
