// Bounds what one member can add to the log. The fold has no clock, so each client counts by its
// own, and votes.

import type { Entry } from '../../domain/deployment/entry.ts';
import { ruleFor } from '../../domain/deployment/rules.ts';
import type { State } from '../../domain/deployment/state.ts';
import type { Member } from '../../domain/log/roster.ts';
import { mayDeal } from '../../domain/sharing/dealers.ts';
import { pendingDeal } from '../../domain/sharing/rounds/request-rules.ts';
import { TokenBucket } from '../../domain/token-bucket.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';

const limits = {
  /** Bytes of the events that carry users' work, and of those that lost a race. */
  traffic: { burst: 256 * 2 ** 20, perSecond: 256 * 1024 },
  /** Bytes of all else that a member writes unasked, or that is refused. */
  other: { burst: 4 * 2 ** 20, perSecond: 2048 },
};
const maxBackdatingMs = 3600_000;
const trafficTypes = /^(recovery|recoveries|cascade)\.|^(handshake\.opened|use\.requested)$/;
/** The protocol asks for these, and the rules refuse a repeat. */
const answerTypes = /^(round|handshake|deals?|shares?|keys)\.|^use\.(answered|refused)$/;

/** Reports a member whose events exceed its allowance. */
export function floodGuard(actor: Actor): Behaviour {
  const { clock } = actor.world;
  const buckets = new Map<string, TokenBucket>();
  /** By name, the admission under which each flooded. */
  const flooders = new Map<string, number>();
  const reportedAt = new Map<string, number>();
  let last = { state: actor.state, offset: actor.replay.progress.offset };
  /** The size of each dealer's pending deal. */
  const dealBytes = new Map<string, number>();

  function charge(member: Member, kind: keyof typeof limits, bytes: number, time: number): void {
    // By the sender's time, so that a bus which holds events back cannot make a flood of them.
    // A sender that dates its events long ago gains no more than an hour's allowance.
    const wall = clock.wall();
    const at = Math.min(Math.max(time, wall - maxBackdatingMs), wall);
    const key = `${member.name} ${member.admittedAt} ${kind}`;
    const bucket = buckets.get(key) ?? new TokenBucket(limits[kind], at);
    buckets.set(key, bucket);
    if (!bucket.take(bytes, at)) flooders.set(member.name, member.admittedAt);
  }

  /** Which allowance an event comes from, if any. `before` is the state before it. */
  function allowanceFor(
    { type = '', refusal }: Entry,
    member: Member,
    before: State,
  ): keyof typeof limits | undefined {
    // A deal that was right when it was signed is refused if, say, its reader has just been removed.
    if (refusal)
      return refusal.late || (isDeal(type) && mayDeal(before, member)) ? 'traffic' : 'other';
    if (answerTypes.test(type) || ruleFor(type)?.signedBy) return undefined;

    const { recoveries, verifyAt, seats } = before.sharing;
    if (type === 'recoveries.finished' && recoveries.size === actor.state.sharing.recoveries.size)
      return 'other';
    if (trafficTypes.test(type)) return 'traffic';

    // Whoever asked for a report has paid for it.
    const seat = seats.get(member.name);
    const wasAsked =
      seat && Math.max(verifyAt, seat.drilledAt) > (reportedAt.get(member.name) ?? 0);
    return type === 'client.reported' && wasAsked ? undefined : 'other';
  }

  function hear(entry: Entry): void {
    const { sender = '', type = '', time = 0, event, position } = entry;
    const { state, offset } = actor.replay.progress;
    const before = last;
    last = { state, offset };
    const bytes = offset - before.offset;
    const member = state.roster.get(sender);
    if (!member || state.level < 2 || actor.inStepSince === undefined) return;

    if (isDeal(type) && event) dealBytes.set(sender, bytes);
    for (const [name, size] of dealBytes) {
      const dealer = state.roster.get(name);
      if (!dealer || pendingDeal(state, name)) continue;
      // A secret of the dealer's that is kept counts against the limit of secrets. Others count here.
      const isKept = state.sharing.secrets.size > before.state.sharing.secrets.size;
      if (!isKept || dealer.role === 'user') charge(dealer, 'traffic', size, clock.wall());
      dealBytes.delete(name);
    }

    const allowance = allowanceFor(entry, member, before.state);
    const isAnsweredByAll = event && /^(verify|drill|renewal|repair)\.requested$/.test(type);
    if (allowance)
      charge(member, allowance, bytes * (isAnsweredByAll ? state.sharing.seats.size : 1), time);
    if (event?.type === 'client.reported') reportedAt.set(sender, position);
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

function isDeal(type: string): boolean {
  return type === 'deal.requested' || type === 'deals.requested';
}
