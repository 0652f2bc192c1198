// Decrypts or signs with a key, for a user or a client that is named among its users.

import { sameBytes } from '../../domain/bytes.ts';
import type { Signer } from '../../domain/crypto/provider.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { checkSigning, claimsOf, commitToInput, pointsIn } from '../../domain/keys/input.ts';
import { isKey, type Key } from '../../domain/keys/keys.ts';
import { checkUser, isApproved, scopeOf } from '../../domain/keys/use-rules.ts';
import { isForSigning } from '../../domain/sharing/key-terms.ts';
import { maxInputBytes, saltBytes, shortened } from '../../domain/sharing/share-request.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { quoted } from '../../domain/text.ts';
import type { ArgumentOf, Handlers, ResultOf } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { Semaphore } from '../runtime/waiting.ts';
import { type Collection, collect, requireHolders } from './collect-shares.ts';
import type { Endings } from './endings.ts';
import { decrypting, signing } from './methods.ts';
import { propose } from './proposals.ts';

/** With the reader's lanes, this stays within the requests that one channel may have open. */
const atOnce = 6;

export function keyUseHandlers(
  actor: Actor,
  endings: Endings,
  collectionFor: (key: Signer) => Collection,
): Handlers {
  const { crypto, random, clock } = actor.world;
  const turns = new Semaphore(atOnce);

  /** The public key tells a key from a later one of the same name. */
  function find({ name, publicKey }: ArgumentOf<'key.use'>): Key {
    const entry = secretNamed(actor.state, name);
    if (!isKey(entry) || !entry.key.publicKey || !sameBytes(entry.key.publicKey, publicKey)) {
      throw new HushbusError(`the key ${quoted(name)} has been deleted`);
    }
    const objection = checkUser(actor.state, entry, required(actor.me, 'the user'));
    if (objection) throw new HushbusError(objection);
    return entry;
  }

  async function seekApproval(entry: Key, input: Uint8Array, signal: AbortSignal) {
    const { id, name, key } = entry;
    const objection = isForSigning(key.purpose) && checkSigning(crypto, key, input, clock.wall());
    if (objection) {
      await actor.write({ type: 'use.forgone', key: id, reason: shortened(objection) }, signal);
      throw new HushbusError(`cannot use ${quoted(name)}: ${objection}.`);
    }
    const scope = scopeOf(claimsOf(crypto, key, input));
    const change = { kind: 'recover', secret: id, name, reader: actor.name, scope } as const;
    return { proposal: await propose(actor, change, signal) };
  }

  async function use(
    request: ArgumentOf<'key.use'>,
    signal: AbortSignal,
  ): Promise<ResultOf<'key.use'>> {
    const { input, name } = request;
    const entry = find(request);
    if (input.length > maxInputBytes)
      throw new HushbusError(`a key takes at most ${maxInputBytes} bytes`, 'usage');
    const points = isForSigning(entry.key.purpose) ? undefined : pointsIn(crypto, input);
    if (typeof points === 'string')
      throw new HushbusError(`cannot use ${quoted(name)}: ${points}`, 'usage');

    const claims = claimsOf(crypto, entry.key, input);
    if (!isApproved(entry, actor.name, claims)) return seekApproval(entry, input, signal);
    await requireHolders(actor, [entry], signal);

    const [requestKey, salt] = [crypto.ed25519(random(32)), random(saltBytes)];
    const fields = {
      key: entry.id,
      requestKey: requestKey.publicKey,
      commitment: commitToInput(crypto, salt, input),
    };
    const id = await endings.request(
      (finished) => ({ type: 'use.requested', ...fields, ...claims, finished }),
      signal,
    );

    const asking = { use: id, salt, input };
    const method = points ? decrypting(actor, asking, points) : signing(actor, asking);
    const bad = new Set<string>();
    return new Promise((resolve, reject) => {
      function end(results: Uint8Array[] | HushbusError): void {
        if (results instanceof HushbusError) reject(results);
        else resolve({ results, bad: [...bad] });
        endings.finish(id, Array.isArray(results), [...bad]);
      }
      collect(
        collectionFor(requestKey),
        method,
        [{ recovery: id, secret: entry, bad, end }],
        signal,
      ).catch(reject);
    });
  }

  return { 'key.use': (request, { signal }) => turns.take(signal, () => use(request, signal)) };
}
