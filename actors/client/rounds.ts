import { sameBytes } from '../../domain/bytes.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import { required } from '../../domain/errors.ts';
import { allows } from '../../domain/log/level.ts';
import type { Polynomial, Share } from '../../domain/sharing/polynomial.ts';
import { hasSliceLeft, slicesFrom } from '../../domain/sharing/rounds/contributions.ts';
import * as participant from '../../domain/sharing/rounds/participant.ts';
import { isStillNeeded, runningJob } from '../../domain/sharing/rounds/queue.ts';
import { isRationed } from '../../domain/sharing/rounds/rules.ts';
import { contributionGapMs } from '../../domain/sharing/rounds/work.ts';
import { type Attempt, isCreating, seatOf, secretOf } from '../../domain/sharing/state.ts';
import { TokenBucket } from '../../domain/token-bucket.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import type { Settings } from '../runtime/settings.ts';
import { examine, reportOf } from './health.ts';
import type { ShareStore } from './share-store.ts';

const longestYieldMs = 5000;
/** How long it works on a round before it looks at the log and at requests again. */
const workAtOnceMs = 20;
/** The renewals and repairs that one member may ask for, beside those that are on schedule. */
const roundLimit = { burst: 60, perSecond: 1 / 60 };

/** What a client knows of one attempt. It is dropped when the attempt ends. */
interface Memory {
  readonly attempt: number;
  /** The checked shares that it builds on. */
  readonly old: Share[];
  keys?: participant.PairKeys;
  /** Its own, from its first slice until the contribute phase ends. */
  polynomials?: Polynomial[];
  /** When it found all its slices in the log. */
  slicedAt?: number;
  /** Sent again if need be, so that a client never says two things in one turn. */
  said?: { readonly turn: string; readonly work: participant.Work<Event>; event?: Event };
}

/** A client's part in deals, renewals, repairs and reshares. */
export function rounds(
  actor: Actor,
  store: ShareStore,
  { roundTimeoutMs, renewEveryMs }: Settings,
): Behaviour {
  const { name, world } = actor;
  let memory: Memory | undefined;
  let renewed = { epoch: actor.state.sharing.epoch, at: Number.NEGATIVE_INFINITY };

  const allowances = new Map<string, TokenBucket>();
  let judged:
    | { readonly job: number; readonly at: number; readonly isTooMany: boolean }
    | undefined;

  function isOneTooMany({ kind, phase }: Attempt): boolean {
    if (!allows(actor.state, 'muting') || phase !== 'join' || !isRationed(kind)) return false;
    const { id, requester } = runningJob(actor.state);
    const now = world.clock.now();
    if (judged?.job !== id) {
      const allowance = allowances.get(requester) ?? new TokenBucket(roundLimit, now);
      allowances.set(requester, allowance);
      const isOnSchedule = kind === 'renew' && now - renewed.at >= renewEveryMs / 2;
      judged = { job: id, at: now, isTooMany: !isOnSchedule && !allowance.take(1, now) };
    }
    // If the others do not agree, it joins after all, before it could be taken for silent.
    return (
      judged.isTooMany && !actor.isDue(judged.at + Math.min(roundTimeoutMs / 2, longestYieldMs))
    );
  }

  function sharesToBuildOn(attempt: Attempt): Share[] | undefined {
    if (isCreating(attempt.kind) || !attempt.contributors.includes(name)) return [];
    store.reload();
    const { index } = seatOf(actor.state, name);
    const shares = attempt.secrets.flatMap(
      (id) => store.validShare(secretOf(actor.state, id), index) || [],
    );
    return shares.length === attempt.secrets.length ? shares : undefined;
  }

  /** The damage is reported first, so that the next attempt does not count on this client. */
  function bowOut({ secrets, transcript }: Attempt): Event {
    const seat = seatOf(actor.state, name);
    const lacks = new Set(seat.lacks);
    if (secrets.some((id) => lacks.has(id))) return { type: 'round.withdrawn', transcript };
    return reportOf(actor, examine(actor, store, seat));
  }

  function* decide(attempt: Attempt, known: Memory): participant.Work<Event> {
    if (attempt.phase === 'join') {
      const { keys, event } = participant.join(world, attempt);
      known.keys = keys;
      return event;
    }
    if (attempt.phase === 'contribute') {
      known.polynomials ??= yield* participant.choose(world, attempt, known.old);
      const next = sendsSlice(attempt) ? participant.contributeSlice : participant.contribute;
      return yield* next(world, attempt, known.polynomials);
    }

    const keys = required(known.keys, 'the keys of the attempt');
    const result = yield* participant.receive(world, actor.state, attempt, keys, known.old);
    if ('complaint' in result) return result.complaint;
    if (attempt.phase === 'blind') return participant.blind(world, attempt, result.shares);
    return acknowledge(attempt, result.shares);
  }

  /** A restart loses the polynomials. Only a recipient finds that out, by `hasLostKeys`. */
  function sendsSlice(attempt: Attempt): boolean {
    return (
      allows(actor.state, 'slices') && attempt.recipients.has(name) && hasSliceLeft(attempt, name)
    );
  }

  /** Sub-shares of many secrets are megabytes. If all came at once, requests would wait for all. */
  function awaitsItsTurn(attempt: Attempt, known: Memory): boolean {
    if (slicesFrom(attempt, name).length === 0 || hasSliceLeft(attempt, name)) return false;
    known.slicedAt ??= world.clock.now();
    const place = attempt.contributors.indexOf(name);
    return !actor.isDue(known.slicedAt + place * contributionGapMs(attempt));
  }

  function acknowledge({ id, kind, secrets, transcript }: Attempt, shares: Share[]): Event {
    actor.copy.sync();
    store.hold(
      secrets.map((secret, k) => ({
        secret,
        version: kind === 'repair' ? secretOf(actor.state, secret).version : id,
        dealt: isCreating(kind),
        share: required(shares[k], 'a share'),
      })),
    );
    const nextKey = isCreating(kind) ? undefined : actor.keyring.prepare(world.random, id);
    return { type: 'round.acknowledged', transcript, nextKey };
  }

  /** After a restart, the log may hold a join whose private keys are gone. */
  function hasLostKeys(attempt: Attempt): boolean {
    const published = attempt.keys.get(name)?.[0];
    const own = memory?.keys?.[0]?.key.publicKey;
    return published !== undefined && !(own && sameBytes(own, published));
  }

  /**
   * Each renewal makes recoveries start again, so one key could starve them by asking for renewals
   * without end. The pause is too short to count as silence, so a reader cannot starve renewals.
   */
  function yieldsToReaders({ kind, phase }: Attempt): boolean {
    const isInTheWay =
      kind === 'renew' && phase === 'join' && actor.state.sharing.requests.size > 0;
    return isInTheWay && !actor.isDue(renewed.at + Math.min(roundTimeoutMs / 2, longestYieldMs));
  }

  return {
    step() {
      const { attempt, epoch } = actor.state.sharing;
      if (epoch !== renewed.epoch) renewed = { epoch, at: world.clock.now() };
      if (memory?.attempt !== attempt?.id) memory = undefined;
      if (memory && attempt?.phase !== 'contribute') memory.polynomials = undefined;
      if (!attempt || !actor.canSign || !isStillNeeded(attempt, name)) return undefined;
      if (hasLostKeys(attempt)) return { type: 'round.withdrawn', transcript: attempt.transcript };
      if (!attempt.awaited.includes(name) || yieldsToReaders(attempt)) return undefined;
      if (isOneTooMany(attempt)) {
        const { declined, transcript } = attempt;
        return declined.includes(name) ? undefined : { type: 'round.declined', transcript };
      }

      if (!memory) {
        const old = sharesToBuildOn(attempt);
        if (!old) return bowOut(attempt);
        memory = { attempt: attempt.id, old };
      }
      if (awaitsItsTurn(attempt, memory)) return undefined;
      const turn = `${attempt.phase} ${slicesFrom(attempt, name).length}`;
      if (memory.said?.turn !== turn) memory.said = { turn, work: decide(attempt, memory) };
      for (const until = world.clock.now() + workAtOnceMs; !memory.said.event; ) {
        if (world.clock.now() >= until) return void actor.wake();
        const { said } = memory;
        // Work that throws is over, and must start again at the next step.
        memory.said = undefined;
        const { done, value } = said.work.next();
        memory.said = done ? { ...said, event: value } : said;
      }
      return memory.said.event;
    },
  };
}
