import type { Event } from '../../domain/deployment/rules.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { maxChanges, replacement, together } from '../../domain/governance/change.ts';
import type { KeyRequest } from '../../domain/keys/key-request.ts';
import { listingFor } from '../../domain/keys/key-rules.ts';
import { reducedScalar } from '../../domain/keys/private-key.ts';
import { purposeOf } from '../../domain/keys/purposes/table.ts';
import { idOf, maxBatch } from '../../domain/log/ids.ts';
import { allows, checkLevel } from '../../domain/log/level.ts';
import { commit } from '../../domain/sharing/commitments.ts';
import {
  checkSecretName,
  checkSecretSize,
  maxImportBytes,
  maxImported,
} from '../../domain/sharing/limits.ts';
import { lookAlikes } from '../../domain/sharing/names.ts';
import { randomShare, type Share } from '../../domain/sharing/polynomial.ts';
import { prefixOf } from '../../domain/sharing/prefixes/prefixes.ts';
import { choosePolynomials, contribute, finish } from '../../domain/sharing/rounds/participant.ts';
import { maxBatchDealBytes, pendingDeal } from '../../domain/sharing/rounds/request-rules.ts';
import { encryptSecret } from '../../domain/sharing/secret-box.ts';
import { quoted } from '../../domain/text.ts';
import { requireClients, watchingJobs } from '../behaviours/jobs.ts';
import { keyRequestFor, provedKey } from '../behaviours/keys.ts';
import { propose } from '../behaviours/proposals.ts';
import type { Dealt, RequestContext, Responder } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { Batcher, stillWanted, type Ticket } from '../runtime/batcher.ts';
import { Semaphore } from '../runtime/waiting.ts';
import { RefusedError } from '../runtime/writer.ts';
import { objectionTo, type Put, type Terms, termsFor } from './terms.ts';

/** One caller's secrets, which are dealt together or not at all. */
interface Order {
  readonly puts: readonly Put[];
  readonly context: RequestContext;
}

type Tickets = readonly Ticket<Order, Dealt>[];
type Deal = Terms & { readonly ciphertext: Uint8Array; readonly commitment: Uint8Array };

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

  const isIdle = () => !pendingDeal(actor.state, actor.name);
  const turns = new Semaphore(1);
  const batcher = new Batcher<Order, Dealt>(world.clock, {
    lanes: () => 1,
    staggerMs: 0,
    fits: ({ puts }, batch) =>
      allows(actor.state, 'batches') &&
      canShareRound(
        puts,
        batch.flatMap((each) => each.puts),
      ),
    run: (tickets, signal) => turns.take(signal, () => deal(tickets, signal)),
  });

  function me() {
    if (actor.me) return actor.me;
    throw new HushbusError(`${actor.name} has not been admitted`);
  }

  async function deal(all: Tickets, signal: AbortSignal): Promise<void> {
    await actor.until(isIdle, signal);
    const sound: { ticket: Tickets[number]; terms: Terms[]; ahead: number }[] = [];
    let ahead = 0;
    for (const ticket of stillWanted(all)) {
      const terms = ticket.item.puts.map((put) => termsFor(actor.state, me(), put));
      const objection = objectionTo(actor.state, me(), terms, ahead);
      if (objection) ticket.reject(objection);
      else sound.push({ ticket, terms, ahead });
      ahead += objection ? 0 : terms.length;
    }
    const tickets = sound.map(({ ticket }) => ticket);
    if (!tickets[0]) return;

    const sealed = sound.flatMap(({ ticket, terms }) =>
      terms.map((each, k) => seal(each, required(ticket.item.puts[k], 'a secret').bytes)),
    );
    const deals = sealed.map(({ deal }) => deal);
    const listed = deals.map(({ commitment, ...terms }) => ({
      commitment,
      listing: { ...terms, dealer: actor.name, id: 0, size: 0 },
    }));
    await requireClients(actor, { kind: 'deal', deals: listed }, signal);
    if (tickets.some((ticket) => ticket.signal.aborted)) return deal(tickets, signal);

    const context = { ...tickets[0].item.context, signal };
    let isDealt = false;
    try {
      const shared = sealed.map(({ scalar, deal: { commitment } }) => ({ scalar, commitment }));
      const { job, texts } = await runRound(eventFor(deals), shared, context);
      isDealt = true;
      const proposal = await proposeSwaps(deals, job, context);
      for (const { ticket, terms, ahead } of sound) {
        ticket.resolve({ texts: texts.slice(ahead, ahead + terms.length), proposal });
      }
      return;
    } catch (error) {
      // Another dealer may have taken one caller's name, which must not fail the others.
      const isOutdated = sound.some(({ terms, ahead }) =>
        objectionTo(actor.state, me(), terms, ahead),
      );
      if (isDealt || !(error instanceof RefusedError) || !isOutdated) throw error;
    }
    return deal(tickets, signal);
  }

  async function dealKey(request: KeyRequest, value: bigint, context: RequestContext) {
    await actor.until(isIdle, context.signal);
    const { group } = purposeOf(request);
    const scalar = { ...randomShare(world.random, group), value };
    const commitment = commit(world.crypto, scalar, group);
    const deals = [{ listing: listingFor(request, actor.name), commitment }];
    await requireClients(actor, { kind: 'deal', deals }, context.signal);
    return runRound(
      { type: 'key.imported', ...request, commitment },
      [{ scalar, commitment }],
      context,
    );
  }

  async function runRound(
    event: Event,
    shared: readonly { scalar: Share; commitment: Uint8Array }[],
    context: RequestContext,
  ): Promise<{ job: number; texts: string[] }> {
    const current: typeof dealing = {
      scalars: shared.map(({ scalar }) => scalar),
      commitments: shared.map(({ commitment }) => commitment),
    };
    dealing = current;
    try {
      return await watchingJobs(actor, context, async (endOf) => {
        const { position: job } = await actor.write(event, context.signal);
        current.job = job;
        actor.wake();
        return { job, texts: await endOf(job) };
      });
    } catch (error) {
      // The request of an earlier caller, who gave up, may have reached the log only now.
      const isRefused = error instanceof RefusedError && current.job === undefined;
      if (!isRefused || isIdle()) throw error;
    } finally {
      [dealing, contribution] = [undefined, undefined];
      actor.wake();
    }
    await actor.until(isIdle, context.signal);
    return runRound(event, shared, context);
  }

  function seal(terms: Terms, bytes: Uint8Array): { deal: Deal; scalar: Share } {
    const { crypto, random } = world;
    const scalar = randomShare(random);
    const label = { deployment: actor.state.deployment, name: terms.name };
    const ciphertext = encryptSecret(crypto, random, scalar.value, label, bytes);
    return { deal: { ...terms, ciphertext, commitment: commit(crypto, scalar) }, scalar };
  }

  /** What was dealt goes with the secret that it was to replace, or when a later replacement is dealt. */
  async function proposeSwaps(deals: readonly Deal[], job: number, context: RequestContext) {
    const changes = deals.flatMap(({ name, replaces }, k) => {
      if (replaces === undefined) return [];
      const staged = actor.state.sharing.secrets.get(idOf(job, k));
      if (staged) return staged.prefix === undefined ? replacement(staged) : [];
      throw new HushbusError(
        `${quoted(name)} was deleted or replaced just now, so these bytes were not kept. Put them again.`,
      );
    });
    return changes.length > 0 ? propose(actor, together(changes), context) : undefined;
  }

  function requireImportable(puts: readonly Put[]): void {
    const { state } = actor;
    const terms = puts.map((put) => termsFor(state, me(), put));
    const swaps = terms.filter(
      ({ name, replaces }) => replaces !== undefined && !prefixOf(state, name),
    );
    const bytes = puts.reduce((sum, put, k) => sum + bytesOf({ ...put, ...terms[k] }), 0);
    const mistake =
      checkLevel(state, 'imports') ??
      (puts.length === 0 ? 'there is nothing to import' : undefined) ??
      (puts.length > maxImported || bytes > maxImportBytes
        ? `one import holds at most ${maxImported} secrets, and ${maxImportBytes / 2 ** 20} MiB`
        : undefined) ??
      (swaps.length > maxChanges
        ? `one proposal replaces at most ${maxChanges} secrets`
        : undefined);
    if (mistake) throw new HushbusError(mistake, 'usage');
    const objection = objectionTo(state, me(), terms, 0);
    if (objection) throw objection;
  }

  return {
    handlers: {
      async put(put, context) {
        const mistake = checkSecretName(put.name) ?? checkSecretSize(put.bytes.length);
        if (mistake) throw new HushbusError(mistake, 'usage');
        const { texts, proposal } = await batcher.add({ puts: [put], context }, context.signal);
        return { text: texts[0] ?? '', proposal };
      },

      async 'key.import'({ scalar, ...given }, context) {
        const { signal } = context;
        const request = keyRequestFor(actor, given);
        const value = reducedScalar(scalar, purposeOf(request).group);
        if (value === 0n) throw new HushbusError('that is not a private key', 'usage');
        const { job, texts } = await turns.take(signal, () => dealKey(request, value, context));
        return { text: texts[0] ?? '', key: await provedKey(actor, job, signal) };
      },

      async import({ entries: puts, isTrial }, context) {
        requireImportable(puts);
        return isTrial ? { texts: [] } : batcher.add({ puts, context }, context.signal);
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

/** Small new secrets of different callers share a round. A replacement has its own proposal. */
function canShareRound(puts: readonly Put[], earlier: readonly Put[]): boolean {
  const all = [...earlier, ...puts];
  return (
    all.length <= maxBatch &&
    !all.some(({ replace }) => replace) &&
    all.reduce((bytes, each) => bytes + bytesOf(each), 0) <= maxBatchDealBytes &&
    puts.every(({ name }) => lookAlikes(earlier, name).length === 0)
  );
}

/** The oldest type of event that can carry them. */
function eventFor(deals: Deal[]): Event {
  const [only] = deals;
  if (only && deals.length === 1) return { type: 'deal.requested', ...only };
  const bytes = deals.reduce((sum, each) => sum + bytesOf({ ...each, bytes: each.ciphertext }), 0);
  const isSmall = deals.length <= maxBatch && bytes <= 1.5 * maxBatchDealBytes;
  if (!isSmall || deals.some(({ replaces }) => replaces !== undefined))
    return { type: 'deals.imported', deals };
  return { type: 'deals.requested', deals: deals.map(({ replaces: _, ...deal }) => deal) };
}

function bytesOf({ name, bytes, readers = [] }: Put): number {
  return bytes.length + 3 * name.length + readers.join().length + termsBytes;
}
