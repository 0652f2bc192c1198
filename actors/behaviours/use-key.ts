// Decrypts or signs with a key, for a user or a client that is named among its users.

import { sameBytes } from '../../domain/bytes.ts';
import type { Signer } from '../../domain/crypto/provider.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { claimsOf, type Scope, scopeOf } from '../../domain/keys/claims.ts';
import { curveOf } from '../../domain/keys/curve.ts';
import { commitToInput } from '../../domain/keys/input.ts';
import { isKey, type Key } from '../../domain/keys/keys.ts';
import { checkInput, messageFor, purposeOf } from '../../domain/keys/purposes/table.ts';
import { checkUser, isApproved, occasionOf } from '../../domain/keys/use-rules.ts';
import { maxInputBytes, saltBytes, shortened } from '../../domain/sharing/share-request.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { quoted } from '../../domain/text.ts';
import type { ArgumentOf, Handlers, RequestContext, ResultOf } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { Semaphore } from '../runtime/waiting.ts';
import { againIfDisplaced } from './collecting/displacement.ts';
import { requireHolders } from './collecting/holders.ts';
import { type Collector, collect } from './collecting/share-collection.ts';
import type { FinishedRecoveries } from './finished-recoveries.ts';
import { decrypting, signing } from './methods.ts';
import { propose } from './proposals.ts';

/** With the reader's lanes, this stays within the requests that one channel may have open. */
const atOnce = 6;

export function keyUseHandlers(
  actor: Actor,
  finishedRecoveries: FinishedRecoveries,
  collectorFor: (key: Signer) => Collector,
  prepareFor: (key: Key) => void,
): Handlers {
  const { crypto, random, clock } = actor.world;
  const turns = new Semaphore(atOnce);

  /** The public key tells a key from a later one of the same name. */
  function find({ name, publicKey }: ArgumentOf<'key.use'>): Key {
    const entry = secretNamed(actor.state, name);
    if (!isKey(entry) || !entry.key.publicKey || !sameBytes(entry.key.publicKey, publicKey)) {
      throw new HushbusError(`the key ${quoted(name)} has been deleted`, 'failed', 'no-secret');
    }
    return entry;
  }

  async function forgo(
    { id, name }: Key,
    objection: string,
    { signal }: RequestContext,
  ): Promise<never> {
    await actor.write({ type: 'use.forgone', key: id, reason: shortened(objection) }, signal);
    throw new HushbusError(`cannot use ${quoted(name)}: ${objection}.`, 'failed', 'denied');
  }

  async function seekApproval({ id, name }: Key, scope: Scope, context: RequestContext) {
    const change = { kind: 'recover', secret: id, name, reader: actor.name, scope } as const;
    return { proposal: await propose(actor, change, context) };
  }

  async function use(
    request: ArgumentOf<'key.use'>,
    context: RequestContext,
  ): Promise<ResultOf<'key.use'>> {
    const { signal } = context;
    const { input, name } = request;
    const purpose = purposeOf(find(request).key);
    if (purpose.load) await purpose.load();
    const entry = find(request);
    if (input.length > maxInputBytes)
      throw new HushbusError(`a key takes at most ${maxInputBytes} bytes`, 'usage');
    const claims = claimsOf(crypto, actor.state, entry.key, input);
    const denial = checkUser(actor.state, entry, required(actor.me, 'the user'), claims);
    if (denial) throw new HushbusError(denial, 'failed', 'not-reader');
    const points =
      purpose.does === 'sign' ? undefined : curveOf(crypto, entry.group).pointsIn(input);
    if (typeof points === 'string')
      throw new HushbusError(`cannot use ${quoted(name)}: ${points}`, 'usage');

    const occasion = occasionOf(actor.state, entry, actor.name, clock.wall());
    const message = messageFor(crypto, entry.key, input, occasion);
    if (typeof message === 'string') return forgo(entry, message, context);
    if (!isApproved(actor.state, entry, actor.name, claims, occasion.now)) {
      const objection = checkInput(crypto, entry.key, input, occasion);
      if (objection) return forgo(entry, objection, context);
      return seekApproval(entry, scopeOf(claims, occasion.now), context);
    }
    await requireHolders(actor, [entry], signal);
    prepareFor(entry);

    const [requestKey, salt] = [crypto.ed25519(random(32)), random(saltBytes)];
    const fields = {
      key: entry.id,
      requestKey: requestKey.publicKey,
      commitment: commitToInput(crypto, salt, input),
    };
    const id = await finishedRecoveries.request(
      (finished) => ({ type: 'use.requested', ...fields, ...claims, finished }),
      signal,
    );

    const asking = { use: id, salt, input };
    const method = points ? decrypting(actor, asking, points) : signing(actor, asking, message);
    const bad = new Set<string>();
    return new Promise((resolve, reject) => {
      function end(results: Uint8Array[] | HushbusError): void {
        if (results instanceof HushbusError) reject(results);
        else resolve({ results, bad: [...bad] });
        finishedRecoveries.finish(id, Array.isArray(results), [...bad]);
      }
      collect(
        collectorFor(requestKey),
        method,
        [{ recovery: id, secret: entry, bad, end }],
        signal,
      ).catch(reject);
    });
  }

  return {
    'key.use': (request, context) =>
      turns.take(context.signal, () =>
        againIfDisplaced(actor, context.signal, () => use(request, context)),
      ),
  };
}
