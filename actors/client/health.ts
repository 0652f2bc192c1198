import type { Event } from '../../domain/deployment/rules.ts';
import { erasuresOwedBy } from '../../domain/sharing/erasure.ts';
import { checkDrill } from '../../domain/sharing/health-rules.ts';
import { obstacleTo } from '../../domain/sharing/rounds/plan.ts';
import type { Seat } from '../../domain/sharing/state.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import type { Settings } from '../runtime/settings.ts';
import type { ShareStore } from './share-store.ts';

/** How soon damage on the disk is noticed when nothing uses the shares. */
const rereadMs = 5000;
/** A drill whose repair has not come in this many round timeouts is called off. */
const drillTimeouts = 3;

/** Erases old shares, checks the current ones, and keeps the log's picture of them true. */
export function health(actor: Actor, store: ShareStore, settings: Settings): Behaviour {
  const { clock, logger } = actor.world;
  let settledFor = -1;
  let rereadAt = 0;
  let verifiedAt = 0;
  let drilledAt = 0;
  let drillEndsAt: number | undefined;
  let checked: { revision: number; changedAt: number; findings: Findings } | undefined;

  function runDrill(seat: Seat): void {
    if (seat.drilledAt <= Math.max(seat.reportedAt, drilledAt)) return;
    // The state may have changed for the worse since the drill was asked for.
    const objection = settings.drills
      ? checkDrill(actor.state, actor.name)
      : 'its configuration allows no drills';
    if (objection) logger.warn(`declined a drill: ${objection}`);
    else store.startDrill(actor.state.sharing);
    drilledAt = seat.drilledAt;
  }

  /** Brings the true shares back into use if no repair can run, or none comes in time. */
  function watchDrill(): void {
    const { state, name } = actor;
    const seat = state.sharing.seats.get(name);
    if (!seat || !store.hasSetAside) {
      drillEndsAt = undefined;
      return;
    }
    drillEndsAt ??=
      clock.now() + drillTimeouts * settings.roundTimeoutMs + 10 * state.sharing.secrets.size;
    const obstacle = () => obstacleTo(state, { task: { kind: 'repair' }, requester: name });
    const isStuck = seat.lacks.length > 0 && !seat.away && obstacle();
    if (!isStuck && !actor.isDue(drillEndsAt)) return;
    logger.warn('no repair came after the drill, so its true shares are back in use');
    store.endDrill();
  }

  function findings(seat: Seat): Findings {
    const { changedAt, verifyAt } = actor.state.sharing;
    if (verifyAt > Math.max(seat.reportedAt, verifiedAt)) store.distrust();
    verifiedAt = verifyAt;
    if (checked?.revision !== store.revision || checked.changedAt !== changedAt) {
      checked = { revision: store.revision, changedAt, findings: examine(actor, store, seat) };
    }
    return checked.findings;
  }

  function isOutdated(seat: Seat): boolean {
    const { lacks } = findings(seat);
    const asked = Math.max(actor.state.sharing.verifyAt, seat.drilledAt);
    const logged = new Set(seat.lacks);
    const differs = lacks.length !== logged.size || !lacks.every((id) => logged.has(id));
    return seat.away || asked > seat.reportedAt || differs;
  }

  return {
    step() {
      const { sharing } = actor.state;
      if (sharing.changedAt !== settledFor || actor.isDue(rereadAt)) {
        store.settle(sharing, actor.replay.position, () => actor.copy.sync());
        settledFor = sharing.changedAt;
        rereadAt = clock.now() + rereadMs;
        actor.isDue(rereadAt);
      }
      watchDrill();
      if (!actor.canSign) return undefined;

      const erasures = erasuresOwedBy(actor.state, actor.name);
      if (erasures.length > 0) return { type: 'shares.erased', erasures };

      // A client under repair holds its new shares a moment before the log says so.
      const seat = sharing.seats.get(actor.name);
      if (!seat || sharing.attempt?.repairTarget?.name === actor.name) return undefined;
      runDrill(seat);
      return isOutdated(seat) ? reportOf(actor, findings(seat)) : undefined;
    },

    isReady: () => !actor.canSign || !actor.state.sharing.seats.get(actor.name)?.away,
    lastEvent: () => ({ type: 'client.left' }),
  };
}

interface Findings {
  readonly lacks: number[];
  readonly corrupt: boolean;
}

export function examine(actor: Actor, store: ShareStore, { index }: Seat): Findings {
  const verdicts = [...actor.state.sharing.secrets.values()]
    .map((secret) => ({ id: secret.id, share: store.validShare(secret, index) }))
    .filter(({ share }) => !share);
  const corrupt = verdicts.some(({ share }) => share === false);
  return { lacks: verdicts.map(({ id }) => id), corrupt };
}

export function reportOf(actor: Actor, findings: Findings): Event {
  return { type: 'client.reported', asOf: actor.replay.position, ...findings };
}
