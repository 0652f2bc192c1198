// Proposals and approvals, as commands of a running actor. It never sees an operator's key.

import { committeeOf } from '../../domain/deployment/listings.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import { HushbusError } from '../../domain/errors.ts';
import { type Change, describeChange } from '../../domain/governance/change.ts';
import type { Revocation } from '../../domain/governance/state.ts';
import { isErased } from '../../domain/sharing/erasure.ts';
import { listed } from '../../domain/text.ts';
import type { Handlers, RequestContext } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { within } from '../runtime/clock.ts';
import { RefusedError } from '../runtime/writer.ts';
import { awaitCopies } from './copies.ts';
import { findSecret, watchingJobs } from './jobs.ts';

const completionPatienceMs = 10_000;

/**
 * The id of this actor's open proposal for this change, made now if there is none. Another's would
 * not do: its proposer could push it out, with its approvals, by making more.
 */
export async function propose(actor: Actor, change: Change, signal: AbortSignal): Promise<number> {
  const words = describeChange(change);
  const open = [...actor.state.proposals.values()].find(
    (each) => each.proposer === actor.name && describeChange(each.change) === words,
  );
  return open?.id ?? (await actor.write({ type: 'change.proposed', change }, signal)).position;
}

export function proposalHandlers(actor: Actor): Handlers {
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

    propose: (change, { signal }) => propose(actor, change, signal),

    committee: async () => committeeOf(actor.state),

    async approval({ client, id }) {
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

    relay: (record, context) => relay(actor, record, context),
  };
}

/** Stores an operator's event, and if it enacts a change, waits until that is complete. */
function relay(actor: Actor, record: Uint8Array, context: RequestContext) {
  return watchingJobs(actor, context, async (endOf) => {
    // Taken as it stands at its own event, since later ones may already have completed it.
    const revocations = new Map<number, Revocation>();
    const stop = actor.onEntry(({ position }) => {
      const latest = actor.state.revocations.at(-1);
      if (latest?.id === position) revocations.set(position, latest);
    });
    const { event, outcomes, position } = await actor.relay(record, context.signal).finally(stop);
    actor.copy.sync();
    const [first] = outcomes;
    const revocation = revocations.get(position);
    if (first && (revocation || (event && isAboutRights(event) && first.kind === 'enacted'))) {
      await within(
        actor.patience.clock([...actor.state.sharing.seats.keys()]),
        completionPatienceMs,
        context.signal,
        (signal) => awaitCopies(actor, first.text, signal, revocation),
      );
    }
    if (event?.type !== 'change.approved') return { missing: 0 };

    if (first?.kind === 'failed') throw new HushbusError(first.text);
    if (first?.kind !== 'enacted') {
      const given = actor.state.proposals.get(event.proposal)?.approvals.length ?? 0;
      return { missing: Math.max(1, actor.state.sharing.threshold - given) };
    }

    const isRound = event.change.kind === 'reshare';
    const news = isRound ? (await endOf(position)).join() : undefined;
    await awaitErasure(actor, position, context);
    return { missing: 0, news };
  });
}

/** These have no round or erasure whose end would show that the clients hold them. */
function isAboutRights(event: Event): boolean {
  if (event.type !== 'change.approved') return false;
  return ['readers', 'group', 'dealers', 'admit', 'operator', 'upgrade'].includes(
    event.change.kind,
  );
}

async function awaitErasure(actor: Actor, id: number, { signal, progress }: RequestContext) {
  const pending = () =>
    actor.state.sharing.erasures.find((each) => each.id === id && !isErased(each));
  progress('waiting for clients to attest erasure');
  await actor.until(() => !pending(), signal, completionPatienceMs);
  const erasure = pending();
  if (!erasure) return;
  throw new HushbusError(
    `the change is made, but is not complete: ${listed(erasure.owing)} have yet to erase ${erasure.what}. They will when they next run.`,
  );
}
