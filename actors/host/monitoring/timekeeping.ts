// Whether the actors' clocks agree and renewals are on time, for status, monitoring and the dashboard.
import type { ActorClock } from '../../../domain/report/status.ts';
import { approximately } from '../../../domain/text.ts';
import type { Actor } from '../../runtime/actor.ts';
import { clockToleranceMs } from '../../runtime/clock.ts';
import type { Head } from '../../runtime/presence.ts';

/** Actors other than clients may be switched off for good reason, so they get little time. */
const othersAnswerMs = 500;

export interface Timekeeping {
  /** Of this actor, and of each other that told its time. */
  readonly clocks: readonly ActorClock[];
  /** 0 unless a renewal is overdue. */
  readonly renewalOverdueMs: number;
  /** What is wrong with the next renewal or the date of the last, in sentences. */
  readonly renewalTroubles: readonly string[];
}

/** The heads of all who answer, and how they keep time. Those `awaited` have `ms` to do so. */
export async function survey(
  actor: Actor,
  awaited: readonly string[],
  ms: number,
  signal: AbortSignal,
): Promise<{ heads: Map<string, Head>; timekeeping: Timekeeping }> {
  const { roster, sharing } = actor.state;
  const others = [...roster.values()]
    .filter(({ name, role, stopped }) => role !== 'client' && !stopped && !awaited.includes(name))
    .map(({ name }) => name);
  const [heads, otherHeads] = await Promise.all([
    actor.presence.ask(awaited, ms, signal),
    actor.presence.ask(others, othersAnswerMs, signal),
  ]);

  const offsets = new Map([[actor.name, 0]]);
  for (const [name, { offsetMs }] of [...heads, ...otherHeads]) {
    if (offsetMs !== undefined) offsets.set(name, offsetMs);
  }
  const ofClients = [...sharing.seats.keys()].flatMap((name) => offsets.get(name) ?? []);
  const medianMs = medianOf(ofClients, [...offsets.values()]);
  const clocks = [...roster.keys()].flatMap((name) => {
    const offset = offsets.get(name);
    if (offset === undefined) return [];
    return { name, offsetMs: offset - medianMs, agrees: agree(offset, medianMs) };
  });

  const renewalOverdueMs = overdueMsOf(actor, heads);
  const renewalTroubles = [describeOverdue(renewalOverdueMs), describePostdating(actor, medianMs)];
  return {
    heads: new Map([...heads, ...otherHeads]),
    timekeeping: { clocks, renewalOverdueMs, renewalTroubles: renewalTroubles.flat() },
  };
}

export function timeTroubles({ clocks, renewalTroubles }: Timekeeping): string[] {
  const wrong = clocks.filter(({ agrees }) => !agrees);
  return [...wrong.map((clock) => `${clock.name}: ${describeClock(clock)}`), ...renewalTroubles];
}

/** A clause about the actor whose clock this is. */
export function describeClock({ offsetMs }: ActorClock): string {
  const gap = `${approximately(Math.abs(offsetMs))} ${offsetMs > 0 ? 'ahead of' : 'behind'}`;
  return `its clock is ${gap} the clients' median clock. Set the time on its machine.`;
}

function agree(aMs: number, bMs: number): boolean {
  return Math.abs(aMs - bMs) <= clockToleranceMs;
}

/** Of an even number's two middles, it takes the one that more of `witnesses` agree with. */
function medianOf(offsets: readonly number[], witnesses: readonly number[]): number {
  const sorted = offsets.toSorted((a, b) => a - b);
  const low = sorted[(sorted.length - 1) >> 1] ?? 0;
  const high = sorted[sorted.length >> 1] ?? 0;
  const support = (middle: number) => witnesses.filter((each) => agree(each, middle)).length;
  return support(high) > support(low) ? high : low;
}

/** The schedule is the clients' setting, so this actor's own counts only if none of them tells. */
function overdueMsOf(actor: Actor, heads: ReadonlyMap<string, Head>): number {
  const told = [...actor.state.sharing.seats.keys()].flatMap(
    (name) => heads.get(name)?.overdueMs ?? [],
  );
  return told.length > 0 ? Math.max(...told) : actor.renewal.overdueMs;
}

function describeOverdue(overdueMs: number): string[] {
  if (overdueMs === 0) return [];
  return [
    `A renewal is overdue by ${approximately(overdueMs)}. Clients wait a while for any that are absent. Run \`hushbus renew\` to see what holds it up.`,
  ];
}

/** A wrong clock that has since been set, or that every client shares, shows only in the log. */
function describePostdating({ state, world }: Actor, medianMs: number): string[] {
  const { epoch, renewedAt } = state.sharing;
  const aheadMs = renewedAt - (world.clock.wall() + medianMs);
  if (aheadMs <= clockToleranceMs) return [];
  const [what, whose] =
    epoch === 0 ? ['founding', "the dealer's clock was"] : ['last renewal', 'they were'];
  return [
    `The ${what} is dated ${approximately(aheadMs)} ahead of the clients' clocks: ${whose} wrong then, or they are wrong now. The next renewal corrects the date.`,
  ];
}
