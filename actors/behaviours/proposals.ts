// Proposals and approvals, as commands of a running actor. It never sees an operator's key.

import type { Entry } from '../../domain/deployment/entry.ts';
import { type Event, ruleFor } from '../../domain/deployment/rules.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Change } from '../../domain/governance/change.ts';
import { partsOf } from '../../domain/governance/change.ts';
import { isMadeBy } from '../../domain/governance/proposals.ts';
import type { Revocation } from '../../domain/governance/state.ts';
import { suspensionBy } from '../../domain/governance/suspension.ts';
import { sameData } from '../../domain/log/canonical.ts';
import { allows } from '../../domain/log/level.ts';
import { membersIn } from '../../domain/log/roster.ts';
import { committeeOf } from '../../domain/report/listings.ts';
import { listMember } from '../../domain/report/members.ts';
import { tell } from '../../domain/report/outcomes.ts';
import { stakesOf } from '../../domain/report/stakes.ts';
import { describeOldShares } from '../../domain/report/words/clients.ts';
import { isErased } from '../../domain/sharing/erasure.ts';
import { listed } from '../../domain/text.ts';
import type { Handlers, RequestContext } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { within } from '../runtime/clock.ts';
import { RefusedError } from '../runtime/writer.ts';
import { awaitCopies } from './copies.ts';
import { watchProposals } from './ended-proposals.ts';
import { findSecret, watchingJobs } from './jobs.ts';

const readingLagMs = 250;
const completionPatienceMs = 10_000;

/**
 * The id of this actor's open proposal for this change, made now if there is none. Another's would
 * not do: its proposer could end it, with its approvals. Before level 3, the reason is left out.
 */
export async function propose(
  actor: Actor,
  change: Change,
  { signal, reason }: Pick<RequestContext, 'signal' | 'reason'>,
): Promise<number> {
  const open = [...actor.state.proposals.values()].find(
    (each) =>
      isMadeBy(each, { proposer: actor.name }) &&
      actor.world.clock.wall() < (each.ends ?? Infinity) &&
      sameData(each.change, change),
  );
  if (open) return open.id;
  const why = reason && allows(actor.state, 'proposal-life') ? { reason } : {};
  return (await actor.write({ type: 'change.proposed', change, ...why }, signal)).position;
}

export function proposalHandlers(actor: Actor): Handlers {
  const whyEnded = watchProposals(actor);

  /** What the operator of `client` must sign for `event`. */
  function unsigned(client: string, event: (admittedAt: number) => Event) {
    const member = actor.state.roster.get(client);
    if (member?.role !== 'client') throw new HushbusError(`there is no client ${client}`, 'usage');
    const time = actor.world.clock.wall();
    const refusal = actor.replay.check(member, event(member.admittedAt), { time });
    if (refusal) throw new RefusedError(refusal);
    const body = actor.replay.bodyFor(member, event(member.admittedAt), time);
    return { body, operatorKey: member.operatorKey };
  }

  return {
    secretId: async (name) => findSecret(actor, name).id,

    // The first release's command line asks for this.
    readersOf: async (name) => findSecret(actor, name).readers,

    propose: (change, context) => propose(actor, change, context),

    async cancel(proposal, { signal }) {
      await actor.write({ type: 'proposal.cancelled', proposal }, signal);
      actor.copy.sync();
    },

    async checkProposals(ids) {
      const problem = ids.map(whyEnded).find(Boolean);
      if (problem) throw new HushbusError(problem, 'failed', 'denied');
    },

    committee: async () => committeeOf(actor.state),

    stakes: async (change) => stakesOf(actor.state, change),

    async members() {
      const { state } = actor;
      const clients = membersIn(state.roster, 'client');
      return [...state.roster.values()].map((member) => ({
        listing: listMember(state, member, actor.world.clock.wall()),
        admittedAt: member.admittedAt,
        suspenders: clients.filter((each) => suspensionBy(member, each)).map(({ name }) => name),
      }));
    },

    async suspendSelf(_, { signal, reason }) {
      await storeFirmly(actor, signal, () =>
        actor.write({ type: 'self.suspended', reason }, signal),
      );
    },

    async approval({ client, id }, { signal }) {
      // Its maker may have read it a moment before this actor does.
      await actor.until(() => actor.replay.position >= id, signal, readingLagMs);
      const { change } = actor.state.proposals.get(id) ?? {};
      if (!change)
        throw new HushbusError(`proposal ${id} is not open. \`hushbus status\` lists them.`);
      return unsigned(client, () => ({ type: 'change.approved', proposal: id, change }));
    },

    withdrawal: async ({ client, id }) =>
      unsigned(client, () => ({ type: 'approval.withdrawn', proposal: id })),

    freezing: async (client) =>
      unsigned(client, (admittedAt) => ({
        type: 'client.frozen',
        admittedAt,
      })),

    async draft({ client, event: given }) {
      const rule = ruleFor(given.type);
      const event = rule?.signedBy === 'operator' && rule.parse(given);
      if (!event) throw new HushbusError('that is not an event that an operator signs', 'usage');
      return unsigned(client, () => event);
    },

    relay: (record, context) => relay(actor, record, context),
  };
}

/** Stores an operator's event, and if it enacts a change, waits until that is complete. */
function relay(actor: Actor, record: Uint8Array, context: RequestContext) {
  return watchingJobs(actor, context, async (endOf) => {
    const { signal } = context;
    const { event, outcomes, position } = await storeFirmly(actor, signal, () =>
      actor.relay(record, signal),
    );
    const [first] = outcomes.map(tell);
    if (event?.type !== 'change.approved') return { missing: 0, position };

    if (first?.kind === 'failed') throw new HushbusError(first.text);
    if (first?.kind !== 'enacted') {
      const given = actor.state.proposals.get(event.proposal)?.approvals.length ?? 0;
      return { missing: Math.max(1, actor.state.sharing.threshold - given), position };
    }

    const isRound = event.change.kind === 'reshare';
    const news = isRound ? (await endOf(position)).join() : undefined;
    await awaitErasure(actor, position, context);
    return { missing: 0, position, news };
  });
}

/** If the event changes a right, this also waits until enough clients hold it. */
async function storeFirmly(actor: Actor, signal: AbortSignal, store: () => Promise<Entry>) {
  // Taken as it stands at its own event, since later ones may already have completed it.
  const revocations = new Map<number, Revocation>();
  const stop = actor.onEntry(({ position }) => {
    const latest = actor.state.revocations.at(-1);
    if (latest?.id === position) revocations.set(position, latest);
  });
  const entry = await store().finally(stop);
  actor.copy.sync();

  const [first] = entry.outcomes;
  const revocation = revocations.get(entry.position);
  if (first && (revocation || (first.kind === 'enacted' && isAboutRights(first.change)))) {
    await within(
      actor.patience.clock([...actor.state.sharing.seats.keys()]),
      completionPatienceMs,
      signal,
      (limited) => awaitCopies(actor, tell(first).text, limited, revocation),
    );
  }
  return entry;
}

/** The others have a round, an erasure or a request, whose end shows that the clients hold them. */
function isAboutRights(change: Change): boolean {
  const others = ['reshare', 'delete', 'replace', 'recover'];
  return partsOf(change).some(({ kind }) => !others.includes(kind));
}

async function awaitErasure(actor: Actor, id: number, { signal, progress }: RequestContext) {
  const pending = () =>
    actor.state.sharing.erasures.find((each) => each.id === id && !isErased(each));
  progress('waiting for clients to attest erasure');
  await actor.until(() => !pending(), signal, completionPatienceMs);
  const erasure = pending();
  if (!erasure) return;
  throw new HushbusError(
    `the change is made, but is not complete: ${listed(erasure.owing)} have yet to erase ${describeOldShares(erasure.what)}. They will when they next run.`,
  );
}
