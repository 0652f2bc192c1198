import type { Event } from '../../domain/deployment/rules.ts';
import type { State } from '../../domain/deployment/state.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { replacement } from '../../domain/governance/change.ts';
import { maxBatch } from '../../domain/log/ids.ts';
import { membersIn } from '../../domain/log/roster.ts';
import { commit } from '../../domain/sharing/commitments.ts';
import { checkSecretName, checkSecretSize } from '../../domain/sharing/limits.ts';
import { lookAlikes } from '../../domain/sharing/names.ts';
import type { Share } from '../../domain/sharing/polynomial.ts';
import { randomShare } from '../../domain/sharing/polynomial.ts';
import { choosePolynomials, contribute, finish } from '../../domain/sharing/rounds/participant.ts';
import {
  checkDeal,
  maxBatchDealBytes,
  pendingDeal,
} from '../../domain/sharing/rounds/request-rules.ts';
import { encryptSecret } from '../../domain/sharing/secret-box.ts';
import type { Listing } from '../../domain/sharing/state.ts';
import { currentSecrets, secretNamed } from '../../domain/sharing/state.ts';
import { quoted } from '../../domain/text.ts';
import { requireClients, watchingJobs } from '../behaviours/jobs.ts';
import { propose } from '../behaviours/proposals.ts';
import type { ArgumentOf, RequestContext, Responder, ResultOf } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Ticket } from '../runtime/batcher.ts';
import { Batcher, stillWanted } from '../runtime/batcher.ts';
import { RefusedError } from '../runtime/writer.ts';

type Put = ArgumentOf<'put'> & Pick<RequestContext, 'progress'>;
type Tickets = readonly Ticket<Put, ResultOf<'put'>>[];

/** Room in an event for the terms of one secret, beside its name and readers. */
const termsBytes = 200;

/**
 * Deals secrets, one round at a time, for the dealer or for a user who is allowed to. Their scalars
 * are in its memory only while that round runs.
 */
export function dealer(actor: Actor): Responder {
  const { world } = actor;
  /** `job` is unknown while the request is on its way. */
  let dealing: { scalars: Share[]; commitments: Uint8Array[]; job?: number } | undefined;
  let contribution: { attempt: number; event: Event } | undefined;

  const batcher = new Batcher<Put, ResultOf<'put'>>(world.clock, {
    lanes: () => 1,
    staggerMs: 0,
    fits: (put, batch) =>
      actor.state.level >= 2 &&
      batch.length < maxBatch &&
      !put.replace &&
      !batch[0]?.replace &&
      batch.reduce((bytes, each) => bytes + bytesOf(each), bytesOf(put)) <= maxBatchDealBytes &&
      lookAlikes(batch, put.name).length === 0,
    run: deal,
  });

  async function deal(all: Tickets, signal: AbortSignal): Promise<void> {
    await actor.until(() => !pendingDeal(actor.state, actor.name), signal);
    const { me } = actor;
    if (!me) throw new HushbusError(`${actor.name} has not been admitted`);
    const problemWith = (terms: ReturnType<typeof termsOf>, ahead: number) =>
      checkDeal(actor.state, me, terms, ahead) ?? checkDistinct(actor.state, terms);
    const sound = [];
    for (const ticket of stillWanted(all)) {
      const terms = termsOf(actor, ticket.item);
      const problem: string | undefined = problemWith(terms, sound.length);
      if (problem) ticket.reject(new HushbusError(problem));
      else sound.push({ ticket, terms, scalar: randomShare(world.random) });
    }
    const [first] = sound;
    if (!first) return;

    const deals = sound.map(({ ticket, terms: { replaces, ...terms }, scalar }) => {
      const label = { deployment: actor.state.deployment, name: terms.name };
      const ciphertext = encryptSecret(
        world.crypto,
        world.random,
        scalar.value,
        label,
        ticket.item.bytes,
      );
      return { ...terms, ciphertext, commitment: commit(world.crypto, scalar) };
    });
    const { replaces } = first.terms;
    const listed = deals.map(({ commitment, ...terms }) => ({
      commitment,
      listing: { ...terms, replaces, dealer: actor.name, id: 0, offset: 0, size: 0 },
    }));
    await requireClients(actor, { kind: 'deal', deals: listed }, signal);
    const tickets = sound.map(({ ticket }) => ticket);
    if (tickets.some((ticket) => ticket.signal.aborted)) return deal(tickets, signal);

    const [one] = deals;
    const event: Event =
      one && deals.length === 1
        ? { type: 'deal.requested', ...one, replaces }
        : { type: 'deals.requested', deals };
    const current: typeof dealing = {
      scalars: sound.map(({ scalar }) => scalar),
      commitments: deals.map(({ commitment }) => commitment),
    };
    dealing = current;
    try {
      const texts = await watchingJobs(
        actor,
        { signal, progress: first.ticket.item.progress },
        async (endOf) => {
          current.job = (await actor.write(event, signal)).position;
          actor.wake();
          return endOf(current.job);
        },
      );
      const proposal =
        replaces === undefined
          ? undefined
          : await proposeSwap(first.terms.name, current.job, signal);
      for (const [k, { ticket }] of sound.entries())
        ticket.resolve({ text: texts[k] ?? '', proposal });
      return;
    } catch (error) {
      // Another dealer may have taken one caller's name, which must not fail the others.
      const wasRefused = error instanceof RefusedError && current.job === undefined;
      if (!wasRefused || !sound.some(({ terms }, k) => problemWith(terms, k))) throw error;
    } finally {
      [dealing, contribution] = [undefined, undefined];
      actor.wake();
    }
    return deal(tickets, signal);
  }

  /** What was dealt goes with the secret that it was to replace, or when a later replacement is dealt. */
  function proposeSwap(name: string, job: number | undefined, signal: AbortSignal) {
    const staged = actor.state.sharing.secrets.get(required(job, 'the deal'));
    if (staged) return propose(actor, replacement(staged), signal);
    throw new HushbusError(
      `${quoted(name)} was deleted or replaced just now, so these bytes were not kept. Put them again.`,
    );
  }

  return {
    handlers: {
      async put(request, { signal, progress }) {
        const mistake = checkSecretName(request.name) ?? checkSecretSize(request.bytes.length);
        if (mistake) throw new HushbusError(mistake, 'usage');
        return batcher.add({ ...request, progress }, signal);
      },
    },

    step() {
      const job = pendingDeal(actor.state, actor.name);
      if (!job || !actor.canSign || (dealing && dealing.job === undefined)) return undefined;
      // These scalars must never go to the request of an earlier caller, which has other ciphertexts.
      if (dealing?.job !== job.id) return { type: 'deal.cancelled', job: job.id };

      const { attempt, jobs } = actor.state.sharing;
      if (jobs[0] !== job || attempt?.phase !== 'contribute') return undefined;
      if (contribution?.attempt !== attempt.id) {
        const polynomials = choosePolynomials(world, attempt, dealing.scalars);
        contribution = {
          attempt: attempt.id,
          event: finish(contribute(world, attempt, polynomials, dealing.commitments)),
        };
      }
      return contribution.event;
    },
  };
}

function bytesOf({ name, bytes, readers = [] }: Put): number {
  return bytes.length + 3 * name.length + readers.join().length + termsBytes;
}

/** Two names that look the same would let people read or delete the wrong secret. */
function checkDistinct(state: State, { name, replaces }: Pick<Listing, 'name' | 'replaces'>) {
  const [twin] = replaces === undefined ? lookAlikes(currentSecrets(state), name) : [];
  return (
    twin &&
    `${quoted(name)} looks the same as ${quoted(twin.name)}, which exists. Choose another name, or replace that one.`
  );
}

/** A replacement keeps the terms of the old secret, unless it is given others. A user deals to itself. */
function termsOf({ state, me }: Actor, request: ArgumentOf<'put'>) {
  const old = request.replace ? secretNamed(state, request.name) : undefined;
  const firstUser = membersIn(state.roster, 'user')
    .slice(0, 1)
    .map(({ name }) => name);
  return {
    name: request.name,
    readers: [
      ...new Set(request.readers ?? old?.readers ?? (me?.role === 'user' ? [me.name] : firstUser)),
    ],
    needsApproval: request.needsApproval ?? old?.needsApproval ?? false,
    replaces: old?.id,
  };
}
