import { setMaxListeners } from 'node:events';
import type { Signer } from '../../domain/crypto/provider.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { together } from '../../domain/governance/change.ts';
import { idOf, maxBatch } from '../../domain/log/ids.ts';
import { allows } from '../../domain/log/level.ts';
import { termsOf } from '../../domain/sharing/prefixes/prefixes.ts';
import { checkReader } from '../../domain/sharing/readers.ts';
import {
  checkRecoverable,
  checkRecoveryRequest,
  lacksGrant,
} from '../../domain/sharing/recoveries.ts';
import { maxOpenRequests } from '../../domain/sharing/requests.ts';
import { isPresent } from '../../domain/sharing/rounds/plan.ts';
import { decryptSecret } from '../../domain/sharing/secret-box.ts';
import { shareService } from '../../domain/sharing/share-request.ts';
import type { Secret } from '../../domain/sharing/state.ts';
import { quoted } from '../../domain/text.ts';
import type { Recovered, RequestContext, Responder } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Ticket } from '../runtime/batcher.ts';
import { Batcher, stillWanted } from '../runtime/batcher.ts';
import type { Settings } from '../runtime/settings.ts';
import { maxWaiting } from '../runtime/waiting.ts';
import { RefusedError } from '../runtime/writer.ts';
import { openWithinMs } from '../transport/channel/allowance.ts';
import type { AskPrivately, PrivateLinks } from '../transport/private-links.ts';
import { AnswerTimes } from './collecting/answer-times.ts';
import { ClientRanking } from './collecting/client-ranking.ts';
import { againIfDisplaced } from './collecting/displacement.ts';
import { presentHolders, requireHolders } from './collecting/holders.ts';
import { type Collector, collect } from './collecting/share-collection.ts';
import { FinishedRecoveries } from './finished-recoveries.ts';
import { findSecret } from './jobs.ts';
import { recovering } from './methods.ts';
import { throttled } from './progress.ts';
import { propose } from './proposals.ts';
import { keyUseHandlers } from './use-key.ts';

/** The most bytes of secrets in one batch, unless it is one secret. With the lanes, it bounds memory. */
const maxBatchBytes = 2 ** 20;
const lanes = 4;
/** This many recoveries fit in one proposal, however long their names. */
const maxProposedTogether = 250;
const keyLifeMs = 10_000;
const connectAtStartMs = 2000;

/** The ways in which a reader can reach the clients. */
export interface Routes {
  readonly direct: AskPrivately;
  readonly prepare?: PrivateLinks['prepare'];
  /** Runs one recovery over a cascade channel that is used for nothing else. */
  viaCascade?<T>(signal: AbortSignal, recover: (ask: AskPrivately) => Promise<T>): Promise<T>;
}

interface Request {
  readonly secret: Secret;
  readonly viaCascade?: boolean;
  progress(text: string): void;
}

type Opened = Extract<Recovered, { bytes: Uint8Array }>;
type Tickets = readonly Ticket<Request, Opened>[];

/** Recovers secrets and uses keys, for a user or a client that is named among their readers. */
export function reader(actor: Actor, settings: Settings, routes: Routes): Responder {
  const { crypto, random, clock } = actor.world;
  const ranking = new ClientRanking(actor);
  const times = new AnswerTimes(actor);
  const finishedRecoveries = new FinishedRecoveries(actor);
  let recent: { readonly key: Signer; cancel(): void } | undefined;

  const isGuarded = (secret: Secret) => termsOf(actor.state, secret).needsApproval;

  function dropKey(): void {
    recent?.cancel();
    recent = undefined;
  }

  /** It is never on a disk. Making one is slow, so recoveries that need no approval share it briefly. */
  function keyFor(tickets: Tickets): Signer {
    const isOwn = tickets.some(({ item }) => item.viaCascade || isGuarded(item.secret));
    if (!isOwn && recent) return recent.key;
    const key = crypto.ed25519(random(32));
    if (!isOwn) recent = { key, cancel: clock.after(keyLifeMs, dropKey) };
    return key;
  }

  /** Opens the sessions with those who will be asked first. */
  function prepareAmong(clients: readonly string[]): void {
    const first = ranking.order(clients).slice(0, actor.state.sharing.threshold);
    for (const client of first) routes.prepare?.(client, shareService);
  }

  /** They open while the request goes through the log. */
  const prepareFor = (secret: Secret) => prepareAmong(presentHolders(actor, secret));

  /** A command started this actor and is waiting, so they open while it reads the log. */
  async function prepareAtStart(): Promise<void> {
    await actor.world.bus.connected?.(connectAtStartMs);
    if (!actor.canSign || actor.stopping.aborted) return;
    const { state } = actor;
    prepareAmong([...state.sharing.seats.keys()].filter((name) => isPresent(state, name)));
  }
  if (settings.isOnDemand) prepareAtStart().catch(() => {});

  const batcher = new Batcher<Request, Opened>(clock, {
    lanes: () => (allows(actor.state, 'batches') ? lanes : maxOpenRequests(actor.state) / 2),
    staggerMs: 250,
    fits: (request, batch) =>
      allows(actor.state, 'batches') &&
      batch.length < maxBatch &&
      !request.viaCascade &&
      !batch[0]?.viaCascade &&
      batch.reduce((bytes, { secret }) => bytes + secret.size, request.secret.size) <=
        maxBatchBytes &&
      !(isGuarded(request.secret) && batch.some(({ secret }) => secret.id === request.secret.id)),
    async run(tickets, signal) {
      if (!tickets[0]?.item.viaCascade) {
        if (tickets[0]) prepareFor(tickets[0].item.secret);
        return recover(tickets, routes.direct, signal);
      }
      if (!routes.viaCascade) throw new HushbusError(`${actor.name} has no cascade`, 'usage');
      // Its failure goes by way of the route, which may know the cause.
      const ticket = tickets[0];
      const opened = await routes.viaCascade(
        signal,
        (ask) =>
          new Promise<Opened>((resolve, reject) =>
            recover([{ ...ticket, resolve, reject }], ask, signal).catch(reject),
          ),
      );
      ticket.resolve(opened);
    },
  });

  /** Nothing is asked for, and so no approval is used, unless all can be. */
  async function getAll(
    names: readonly (string | number)[],
    viaCascade: boolean | undefined,
    context: RequestContext,
  ) {
    const { signal, progress } = context;
    if (names.length > maxWaiting) {
      throw new HushbusError(`one request can fetch at most ${maxWaiting} secrets`, 'usage');
    }
    const named = names.map((name) => findSecret(actor, name));
    const secrets = [...new Set(named)];
    const me = required(actor.me, 'the reader');
    const objection = secrets.map(checkRecoverable).find(Boolean);
    if (objection) throw new HushbusError(objection);
    const denials = new Set(
      secrets.flatMap((secret) => checkReader(actor.state, secret, me) ?? []),
    );
    if (denials.size > 0) throw new HushbusError([...denials].join('\n'), 'failed', 'not-reader');

    const unapproved = secrets.filter((each) => lacksGrant(actor.state, each, actor.name));
    const proposals = await seekApprovals(actor, unapproved, context);
    if (proposals.length > 0) return { proposals };

    await actor.ciphertexts.ensure(secrets, signal);
    // A damaged copy of the log must show before an approval is used, in whichever batch.
    if (secrets.some(isGuarded)) {
      for (const secret of secrets) ciphertextReader(actor)(secret);
    }
    await requireHolders(actor, secrets, signal);
    batcher.requireRoomFor(secrets.length);
    setMaxListeners(0, signal);
    const opened = await Promise.all(
      secrets.map((secret) =>
        againIfDisplaced(actor, signal, () =>
          batcher.add({ secret, viaCascade, progress }, signal),
        ),
      ),
    );
    return { opened: named.map((each) => required(opened[secrets.indexOf(each)], 'a secret')) };
  }

  /** One caller's secret may have gone while it waited, which must not fail the others. */
  function stillAllowed(tickets: Tickets): Tickets {
    return stillWanted(tickets).filter(({ item, reject }) => {
      const me = required(actor.me, 'the reader');
      const refusal = checkRecoveryRequest(actor.state, [item.secret.id], me);
      if (!refusal) return true;
      const secret = actor.state.sharing.secrets.get(item.secret.id);
      const isDenied = secret && checkReader(actor.state, secret, me);
      reject(new RefusedError(refusal, isDenied ? 'not-reader' : undefined));
      return false;
    });
  }

  async function request(
    all: Tickets,
    key: Uint8Array,
    signal: AbortSignal,
  ): Promise<{ tickets: Tickets; position: number }> {
    const tickets = stillAllowed(all);
    const secrets = tickets.map(({ item }) => item.secret.id);
    if (secrets[0] === undefined) return { tickets, position: 0 };

    const [secret] = secrets;
    const eventWith = (finished: number[]): Event =>
      !allows(actor.state, 'batches')
        ? { type: 'recovery.requested', secret, key }
        : { type: 'recoveries.requested', secrets, key, finished };
    try {
      return { tickets, position: await finishedRecoveries.request(eventWith, signal) };
    } catch (error) {
      const rest = error instanceof RefusedError ? stillAllowed(tickets) : tickets;
      if (rest.length === tickets.length) throw error;
      return request(rest, key, signal);
    }
  }

  async function recover(all: Tickets, ask: AskPrivately, signal: AbortSignal): Promise<void> {
    const key = keyFor(all);
    // A damaged copy of the log must show before a recovery is logged, and a cut may come meanwhile.
    const secrets = all.map(({ item }) => item.secret);
    if (!secrets.every((each) => actor.copy.ciphertexts.seemsPresent(each))) {
      await actor.ciphertexts.ensure(secrets, signal);
    }
    const read = ciphertextReader(actor);
    const boxes = new Map(secrets.map((secret) => [secret, read(secret)]));
    const boxOf = (secret: Secret) => required(boxes.get(secret), 'the ciphertext');
    const { tickets, position } = await request(all, key.publicKey, signal);

    const wanted = tickets.map(({ item: { secret }, resolve, reject }, k) => {
      const recovery = idOf(position, k);
      const bad = new Set<string>();
      function end(scalar: bigint | HushbusError): void {
        const label = { deployment: actor.state.deployment, name: secret.name };
        const bytes =
          typeof scalar === 'bigint' && decryptSecret(crypto, scalar, label, boxOf(secret));
        if (bytes) resolve({ bytes, bad: [...bad] });
        else if (typeof scalar !== 'bigint') reject(scalar);
        else
          reject(
            new HushbusError(
              `the dealer did not encrypt ${quoted(secret.name)} with what it shared`,
            ),
          );
        finishedRecoveries.finish(recovery, Boolean(bytes), [...bad]);
      }
      return { recovery, secret, bad, end };
    });

    const progress = throttled(
      clock,
      (text) => tickets.length === 1 && tickets[0]?.item.progress(text),
    );
    await collect({ ...collectorFor(key), ask, progress }, recovering(actor), wanted, signal);
  }

  function collectorFor(key: Signer): Collector {
    const patienceMs = Math.max(settings.roundTimeoutMs, openWithinMs(actor));
    return { actor, ask: routes.direct, key, patienceMs, ranking, times, progress: () => {} };
  }

  return {
    step: () => finishedRecoveries.step(),
    stop: dropKey,
    lastEvent: () => finishedRecoveries.lastEvent(),
    handlers: {
      ...keyUseHandlers(actor, finishedRecoveries, collectorFor, prepareFor),
      getAll: (names, context) => getAll(names, false, context),
      async get({ name, viaCascade }, context) {
        const { opened, proposals } = await getAll([name], viaCascade, context);
        return opened?.[0] ?? { proposal: required(proposals?.[0], 'the proposal').proposal };
      },
    },
  };
}

/** In the order of their ids, so that the same secrets always find the same proposal. */
async function seekApprovals(actor: Actor, secrets: readonly Secret[], context: RequestContext) {
  const size = allows(actor.state, 'change:batch') ? maxProposedTogether : 1;
  const left = secrets.toSorted((a, b) => a.id - b.id);
  const proposals = [];
  while (left.length > 0) {
    const changes = left
      .splice(0, size)
      .map(({ id, name }) => ({ kind: 'recover', secret: id, name, reader: actor.name }) as const);
    const proposal = await propose(actor, together(changes), context);
    proposals.push(...changes.map(({ name }) => ({ name, proposal })));
  }
  return proposals;
}

function ciphertextReader(actor: Actor): (secret: Secret) => Uint8Array {
  const read = actor.copy.ciphertexts.reader((offset) => actor.recordAt(offset));
  return (secret) => required(read(secret), 'the ciphertext that the state names');
}
