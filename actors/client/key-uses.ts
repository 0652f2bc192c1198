// A client's part in a decryption or a signature. It judges the input itself, whatever the user says.

import { concat, sameBytes } from '../../domain/bytes.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import { required } from '../../domain/errors.ts';
import { areTrue } from '../../domain/keys/claims.ts';
import { curveOf } from '../../domain/keys/curve.ts';
import { makeNonce, type Nonce } from '../../domain/keys/frost.ts';
import { commitToInput } from '../../domain/keys/input.ts';
import { isKey, isUse, type Key, proofContext, useOf } from '../../domain/keys/keys.ts';
import { proveProduct } from '../../domain/keys/proofs.ts';
import { checkInput, messageFor, purposeOf } from '../../domain/keys/purposes/table.ts';
import { checkGranted, occasionOf } from '../../domain/keys/use-rules.ts';
import type { Share } from '../../domain/sharing/polynomial.ts';
import type { ShareAnswer, UseRequest } from '../../domain/sharing/share-request.ts';
import { declined, shortened } from '../../domain/sharing/share-request.ts';
import { seatOf } from '../../domain/sharing/state.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import { RefusedError } from '../runtime/writer.ts';
import { type Asker, catchUp, loggedFirst, permittedShare } from './permission.ts';
import type { ShareStore } from './share-store.ts';

type Asked = UseRequest & Asker;

export class KeyUses implements Behaviour {
  /** One for each open use. They are never on a disk, so no restart or replay brings one back. */
  readonly #nonces = new Map<number, { readonly epoch: number; readonly nonce: Nonce }>();

  constructor(
    private readonly actor: Actor,
    private readonly store: ShareStore,
  ) {}

  /** A nonce holds a copy of the share, so it goes when that share does. */
  step(): undefined {
    const { requests, epoch } = this.actor.state.sharing;
    for (const [use, held] of this.#nonces) {
      if (held.epoch === epoch && requests.has(use)) continue;
      held.nonce.discard();
      this.#nonces.delete(use);
    }
    return undefined;
  }

  async answer(asked: Asked, signal: AbortSignal): Promise<ShareAnswer> {
    const { actor, store } = this;
    const { crypto, clock } = actor.world;
    await catchUp(actor, asked, [asked.use], signal);
    const named = this.#keyOf(asked.use);
    const load = named && purposeOf(named.key).load;
    if (load) await load();
    store.reload();

    const share = permittedShare(actor, store, asked, asked.use);
    if (typeof share === 'string') return declined(share);
    const entry = this.#keyFor(asked);
    if (!entry) return declined('the input is not the one that the log holds');

    const use = useOf(actor.state, asked.use);
    const occasion = occasionOf(actor.state, entry, use.reader, clock.wall());
    const objection =
      checkInput(crypto, entry.key, asked.input, occasion) ?? checkGranted(use, occasion.now);
    if (objection) return this.#refuse(asked, objection, signal);
    if (purposeOf(entry.key).does === 'decrypt') return this.#decrypt(asked, entry, signal);
    return asked.signers ? this.#sign(asked, entry, signal) : this.#commit(asked, share);
  }

  #keyOf(use: number): Key | undefined {
    const { requests, secrets } = this.actor.state.sharing;
    const request = requests.get(use);
    const entry = request && secrets.get(request.secret);
    return isKey(entry) ? entry : undefined;
  }

  /** The key, if the input is what the user committed to and said that it was. */
  #keyFor({ use: id, salt, input }: Asked): Key | undefined {
    const { state, world } = this.actor;
    const [use, entry] = [state.sharing.requests.get(id), this.#keyOf(id)];
    if (!isUse(use) || !entry) return undefined;

    const isClaimed = areTrue(world.crypto, use.claims, entry.key, input);
    const isCommitted = sameBytes(commitToInput(world.crypto, salt, input), use.commitment);
    return isClaimed && isCommitted ? entry : undefined;
  }

  async #decrypt(asked: Asked, entry: Key, signal: AbortSignal): Promise<ShareAnswer> {
    const { world, state, name } = this.actor;
    const points = curveOf(world.crypto, entry.group).pointsIn(asked.input);
    if (typeof points === 'string') return this.#refuse(asked, points, signal);

    const share = await this.#logPart(asked, signal);
    if (typeof share === 'string') return declined(share);
    const context = proofContext(state, entry, name);
    return {
      share: concat(
        points.map((point) => proveProduct(world, context, share.value, point, entry.group)),
      ),
    };
  }

  /** Round one of FROST. A commitment gives nothing away, so it is not logged. */
  #commit({ use, epoch }: Asked, share: Share): ShareAnswer {
    const { world, state, name } = this.actor;
    const nonce = makeNonce(world, seatOf(state, name).index, share.value);
    this.#nonces.get(use)?.nonce.discard();
    this.#nonces.set(use, { epoch, nonce });
    return { share: nonce.commitment };
  }

  /** Round two. The nonce is taken before anything is awaited, so no second request can find it. */
  async #sign(asked: Asked, key: Key, signal: AbortSignal): Promise<ShareAnswer> {
    const held = this.#nonces.get(asked.use);
    this.#nonces.delete(asked.use);
    try {
      if (held?.epoch !== asked.epoch) return declined('it holds no nonce for that signature');
      return await this.#signWith(held.nonce, asked, key, signal);
    } finally {
      held?.nonce.discard();
    }
  }

  async #signWith(
    nonce: Nonce,
    asked: Asked,
    entry: Key,
    signal: AbortSignal,
  ): Promise<ShareAnswer> {
    const { seats, threshold } = this.actor.state.sharing;
    const signers = (asked.signers ?? []).flatMap(({ client, commitment }) => {
      const seat = seats.get(client);
      return seat ? { index: seat.index, commitment } : [];
    });
    const malformed = declined('the list of signers is malformed');
    if (signers.length !== threshold || asked.signers?.length !== threshold) return malformed;

    const permitted = await this.#logPart(asked, signal);
    if (typeof permitted === 'string') return declined(permitted);
    const message = this.#messageNow(asked, entry);
    if (typeof message === 'string') return this.#refuse(asked, message, signal);
    const publicKey = required(entry.key.publicKey, 'the public key');
    const share = nonce.signOnce({ publicKey, message, signers });
    return share ? { share } : malformed;
  }

  /** The bus can hold back a revocation for as long as it likes, but not past this client's part. */
  #messageNow({ input, peer }: Asked, entry: Key): Uint8Array | string {
    const { state, world } = this.actor;
    const occasion = occasionOf(state, entry, peer, world.clock.wall());
    return messageFor(world.crypto, entry.key, input, occasion);
  }

  async #logPart(asked: Asked, signal: AbortSignal): Promise<Share | string> {
    const { actor, store } = this;
    const event: Event = { type: 'use.answered', use: asked.use, epoch: asked.epoch };
    const decide = (id: number) => permittedShare(actor, store, asked, id);
    const [share] = await loggedFirst(actor, [asked.use], decide, () => event, signal);
    return required(share, 'the verdict');
  }

  async #refuse({ use }: Asked, objection: string, signal: AbortSignal): Promise<ShareAnswer> {
    const reason = shortened(objection);
    await this.actor.write({ type: 'use.refused', use, reason }, signal).catch((error: unknown) => {
      if (!(error instanceof RefusedError)) throw error;
    });
    return { refused: reason };
  }
}
