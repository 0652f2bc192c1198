// Bounds what one member can add to the log. Each rule declares what its events count against. The
// fold has no clock, so each client counts by its own, and votes.

import type { Entry } from '../../domain/deployment/entry.ts';
import { ruleFor } from '../../domain/deployment/rules.ts';
import type { State } from '../../domain/deployment/state.ts';
import { allows } from '../../domain/log/level.ts';
import { paddingIn } from '../../domain/log/padding.ts';
import type { Member } from '../../domain/log/roster.ts';
import { mayDealAnywhere } from '../../domain/sharing/dealers.ts';
import { pendingDeal } from '../../domain/sharing/rounds/request-rules.ts';
import { TokenBucket } from '../../domain/token-bucket.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';

export const usualLimits = {
  /** Bytes of the events that carry users' work, and of those that lost a race. */
  traffic: { burst: 256 * 2 ** 20, perSecond: 256 * 1024 },
  /** Bytes of all else that a member writes unasked, or that is refused. */
  other: { burst: 4 * 2 ** 20, perSecond: 2048 },
};
const maxBackdatingMs = 3600_000;

/** Reports a member whose events exceed its allowance. */
export function floodGuard(actor: Actor, limits = usualLimits): Behaviour {
  const { clock } = actor.world;
  const buckets = new Map<string, TokenBucket>();
  /** By name, the admission under which each flooded. */
  const flooders = new Map<string, number>();
  /** By sender and type, the position of the latest event that may have been asked for. */
  const answeredAt = new Map<string, number>();
  let last = { state: actor.state, offset: actor.replay.progress.offset };
  /** What each dealer's pending deal has added to the log so far. */
  const dealBytes = new Map<string, number>();

  function take(name: string, kind: keyof typeof limits, bytes: number, time: number): void {
    const member = actor.state.roster.get(name);
    if (!member) return;
    // By the sender's time, so that a bus which holds events back cannot make a flood of them.
    // A sender that dates its events long ago gains no more than an hour's allowance.
    const wall = clock.wall();
    const at = Math.min(Math.max(time, wall - maxBackdatingMs), wall);
    const key = `${name} ${member.admittedAt} ${kind}`;
    const bucket = buckets.get(key) ?? new TokenBucket(limits[kind], at);
    buckets.set(key, bucket);
    if (!bucket.take(bytes, at)) flooders.set(name, member.admittedAt);
  }

  function charge(entry: Entry, sender: Member, bytes: number, before: State): void {
    const { type = '', time = 0, event, refusal, position } = entry;
    const rule = ruleFor(type);
    if (!rule || !event) {
      // A deal that was right when it was signed is refused if, say, its reader has just been removed.
      const lostRace =
        refusal?.late || (rule?.allowance === 'deal' && mayDealAnywhere(before, sender));
      take(sender.name, lostRace ? 'traffic' : 'other', bytes, time);
      return;
    }

    const terms = rule.charge?.(before, event, sender) ?? {};
    const { allowance = rule.allowance, payer = sender.name, plusBytes = 0, askedAt } = terms;
    if (allowance === 'operator' || rule.signedBy === 'operator') return;

    const padding = paddingIn(bytes, event);
    if (padding > 0) take(sender.name, 'other', padding, time);
    const wasAsked = askedAt !== undefined && isFirstSince(askedAt, `${payer} ${type}`, position);
    if (allowance === 'answer' || wasAsked) return;

    const cost = bytes - padding + plusBytes;
    if (allowance === 'deal') dealBytes.set(payer, (dealBytes.get(payer) ?? 0) + cost);
    else take(payer, allowance, cost, time);
  }

  function isFirstSince(askedAt: number, key: string, position: number): boolean {
    const previous = answeredAt.get(key) ?? 0;
    answeredAt.set(key, position);
    return askedAt > previous;
  }

  /** A secret of the dealer's that is kept counts against the limit of secrets. Others count here. */
  function chargeEndedDeals(before: State, state: State): void {
    for (const [name, bytes] of dealBytes) {
      if (pendingDeal(state, name)) continue;
      const { jobs, secrets } = before.sharing;
      const isKept = jobs[0]?.requester === name && state.sharing.secrets.size > secrets.size;
      const isUser = state.roster.get(name)?.role === 'user';
      if (!isKept || isUser) take(name, 'traffic', bytes, clock.wall());
      dealBytes.delete(name);
    }
  }

  function hear(entry: Entry): void {
    const { state, offset } = actor.replay.progress;
    const before = last;
    last = { state, offset };
    const sender = state.roster.get(entry.sender ?? '');
    if (!sender || !allows(state, 'muting') || actor.inStepSince === undefined) return;

    charge(entry, sender, offset - before.offset, before.state);
    chargeEndedDeals(before.state, state);
  }

  return {
    stop: actor.onEntry(hear),
    step() {
      if (!actor.canSign || !actor.state.sharing.seats.has(actor.name)) return undefined;
      for (const [member, admittedAt] of flooders) {
        const event = { type: 'flood.reported', member, admittedAt } as const;
        const { me } = actor;
        if (me && member !== me.name && !actor.replay.check(me, event)) return event;
        flooders.delete(member);
      }
      return undefined;
    },
  };
}
