import { setMaxListeners } from 'node:events';
import type { Signer } from '../../domain/crypto/provider.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { idOf, maxBatch, placeOf } from '../../domain/log/ids.ts';
import { checkReader } from '../../domain/sharing/readers.ts';
import {
  checkRecoverable,
  checkRecoveryRequest,
  maxOpenRecoveries,
} from '../../domain/sharing/recoveries.ts';
import { ciphertextsIn } from '../../domain/sharing/rounds/request-rules.ts';
import { decryptSecret } from '../../domain/sharing/secret-box.ts';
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
import type { AskPrivately } from '../transport/private-links.ts';
import { type Collection, collect, Experience, requireHolders } from './collect-shares.ts';
import { Endings } from './endings.ts';
import { findSecret } from './jobs.ts';
import { recovering } from './methods.ts';
import { throttled } from './progress.ts';
import { propose } from './proposals.ts';
import { keyUseHandlers } from './use-key.ts';

/** The most bytes of secrets in one batch, unless it is one secret. With the lanes, it bounds memory. */
const maxBatchBytes = 2 ** 20;
const lanes = 4;
const keyLifeMs = 10_000;

/** The ways in which a reader can reach the clients. */
export interface Routes {
  readonly direct: AskPrivately;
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
  const experience = new Experience();
  const endings = new Endings(actor);
  let recent: { readonly key: Signer; cancel(): void } | undefined;

  function dropKey(): void {
    recent?.cancel();
    recent = undefined;
  }

  /** It is never on a disk. Making one is slow, so recoveries that need no approval share it briefly. */
  function keyFor(tickets: Tickets): Signer {
    const isOwn = tickets.some(({ item }) => item.viaCascade || item.secret.needsApproval);
    if (!isOwn && recent) return recent.key;
    const key = crypto.ed25519(random(32));
    if (!isOwn) recent = { key, cancel: clock.after(keyLifeMs, dropKey) };
    return key;
  }

  const batcher = new Batcher<Request, Opened>(clock, {
    lanes: () => (actor.state.level < 2 ? maxOpenRecoveries(actor.state) / 2 : lanes),
    staggerMs: 250,
    fits: (request, batch) =>
      actor.state.level >= 2 &&
      batch.length < maxBatch &&
      !request.viaCascade &&
      !batch[0]?.viaCascade &&
      batch.reduce((bytes, { secret }) => bytes + secret.size, request.secret.size) <=
        maxBatchBytes &&
      !(
        request.secret.needsApproval && batch.some(({ secret }) => secret.id === request.secret.id)
      ),
    async run(tickets, signal) {
      if (!tickets[0]?.item.viaCascade) return recover(tickets, routes.direct, signal);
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
    names: readonly string[],
    viaCascade: boolean | undefined,
    { signal, progress }: RequestContext,
  ) {
    if (names.length > maxWaiting) {
      throw new HushbusError(`one request can fetch at most ${maxWaiting} secrets`, 'usage');
    }
    const named = names.map((name) => findSecret(actor, name));
    const secrets = [...new Set(named)];
    for (const secret of secrets) {
      const objection =
        checkRecoverable(secret) ??
        checkReader(actor.state, secret, required(actor.me, 'the reader'));
      if (objection) throw new HushbusError(objection);
    }

    const unapproved = secrets.filter(
      (each) => each.needsApproval && !each.granted.includes(actor.name),
    );
    const proposals = [];
    for (const { id, name } of unapproved) {
      const change = { kind: 'recover', secret: id, name, reader: actor.name } as const;
      proposals.push({ name, proposal: await propose(actor, change, signal) });
    }
    if (proposals.length > 0) return { proposals };

    await requireHolders(actor, secrets, signal);
    batcher.requireRoomFor(secrets.length);
    setMaxListeners(0, signal);
    const opened = await Promise.all(
      secrets.map((secret) => batcher.add({ secret, viaCascade, progress }, signal)),
    );
    return { opened: named.map((each) => required(opened[secrets.indexOf(each)], 'a secret')) };
  }

  /** One caller's secret may have gone while it waited, which must not fail the others. */
  function stillAllowed(tickets: Tickets): Tickets {
    return stillWanted(tickets).filter(({ item, reject }) => {
      const refusal = checkRecoveryRequest(
        actor.state,
        [item.secret.id],
        required(actor.me, 'the reader'),
      );
      if (refusal) reject(new RefusedError(refusal));
      return !refusal;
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
      actor.state.level < 2
        ? { type: 'recovery.requested', secret, key }
        : { type: 'recoveries.requested', secrets, key, finished };
    try {
      return { tickets, position: await endings.request(eventWith, signal) };
    } catch (error) {
      const rest = error instanceof RefusedError ? stillAllowed(tickets) : tickets;
      if (rest.length === tickets.length) throw error;
      return request(rest, key, signal);
    }
  }

  async function recover(all: Tickets, ask: AskPrivately, signal: AbortSignal): Promise<void> {
    const key = keyFor(all);
    const boxOf = ciphertextReader(actor);
    // A damaged copy of the log must show before an approval is used.
    for (const { item } of all) boxOf(item.secret);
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
        endings.finish(recovery, Boolean(bytes), [...bad]);
      }
      return { recovery, secret, bad, end };
    });

    const progress = throttled(
      clock,
      (text) => tickets.length === 1 && tickets[0]?.item.progress(text),
    );
    await collect({ ...collectionFor(key), ask, progress }, recovering(actor), wanted, signal);
  }

  function collectionFor(key: Signer): Collection {
    const patienceMs = Math.max(settings.roundTimeoutMs, openWithinMs(actor));
    return { actor, ask: routes.direct, key, patienceMs, experience, progress: () => {} };
  }

  return {
    step: () => endings.step(),
    stop: dropKey,
    lastEvent: () => endings.lastEvent(),
    handlers: {
      ...keyUseHandlers(actor, endings, collectionFor),
      getAll: (names, context) => getAll(names, false, context),
      async get({ name, viaCascade }, context) {
        const { opened, proposals } = await getAll([name], viaCascade, context);
        return opened?.[0] ?? { proposal: required(proposals?.[0], 'the proposal').proposal };
      },
    },
  };
}

/** Reads each event once, however many of the secrets it dealt. */
function ciphertextReader(actor: Actor): (secret: Secret) => Uint8Array {
  const boxes = new Map<number, readonly Uint8Array[]>();
  return ({ id, offset }) => {
    const all = boxes.get(offset) ?? ciphertextsIn(actor.recordAt(offset));
    boxes.set(offset, all);
    return required(all[placeOf(id)], 'the event that dealt the secret');
  };
}
