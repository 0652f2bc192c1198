// The state names each ciphertext by its hash. This finds the bytes in an actor's folder: in the
// event that dealt them while that is in the file `log`, and afterwards in a store.
import { sameBytes } from '../../../domain/bytes.ts';
import type { CryptoProvider } from '../../../domain/crypto/provider.ts';
import type { Entry } from '../../../domain/deployment/entry.ts';
import { placeOf, positionOf } from '../../../domain/log/ids.ts';
import { ciphertextsIn, dealsIn } from '../../../domain/sharing/rounds/request-rules.ts';
import { type Listing, listingsOf, type SharingState } from '../../../domain/sharing/state.ts';
import type { CiphertextStore } from './ciphertext-store.ts';

export type Named = Pick<Listing, 'id' | 'ciphertext'>;

export class Ciphertexts {
  /** By the position of each event that dealt, where that event starts in the log. */
  readonly offsets: Map<number, number>;

  constructor(
    private readonly crypto: CryptoProvider,
    private readonly recordAt: (offset: number) => Uint8Array,
    readonly store: CiphertextStore,
    offsets?: ReadonlyMap<number, number>,
  ) {
    this.offsets = new Map(offsets);
  }

  note({ event, position }: Entry, offset: number): void {
    if (dealsIn(event).length > 0) this.offsets.set(position, offset);
  }

  /** Forgets the events whose secrets are all gone. */
  prune(state: SharingState): void {
    const needed = new Set(namedIn(state).map(({ id }) => positionOf(id)));
    for (const position of this.offsets.keys()) {
      if (!needed.has(position)) this.offsets.delete(position);
    }
  }

  /** Puts those that were dealt up to `position` into the store, durably. */
  carry(state: SharingState, position: number): void {
    const read = this.reader();
    for (const named of namedIn(state).sort((a, b) => positionOf(a.id) - positionOf(b.id))) {
      const dealtAt = positionOf(named.id);
      const found = dealtAt <= position && this.offsets.has(dealtAt) && read(named);
      if (found && named.ciphertext) this.store.add(found, named.ciphertext);
    }
    this.store.sync();
  }

  /** The file `log` now starts after `position`. */
  noteCut(state: SharingState, position: number): void {
    for (const dealtAt of this.offsets.keys()) {
      if (dealtAt <= position) this.offsets.delete(dealtAt);
    }
    this.store.keepOnly(
      namedIn(state).flatMap(({ ciphertext: hash, size }) => (hash ? { hash, size } : [])),
    );
  }

  /** Those of them that must be fetched before they can be read. */
  missing<T extends Named>(wanted: readonly T[]): T[] {
    return wanted.filter(
      ({ id, ciphertext }) =>
        ciphertext && !this.offsets.has(positionOf(id)) && !this.store.get(ciphertext),
    );
  }

  /** As `missing`, but quick, since it does not look for damage. */
  seemsPresent({ id, ciphertext }: Named): boolean {
    return !ciphertext || this.offsets.has(positionOf(id)) || this.store.seemsToHave(ciphertext);
  }

  /** One that goes on finding what is here now, though its secret is deleted. */
  pinned(): Ciphertexts {
    return new Ciphertexts(this.crypto, this.recordAt, this.store, this.offsets);
  }

  /** It keeps the event that it read last, so ask for the secrets of one event together. */
  reader(recordAt = this.recordAt): (named: Named) => Uint8Array | undefined {
    let event: { offset: number; all: readonly Uint8Array[] } | undefined;
    return ({ id, ciphertext: hash }) => {
      const offset = this.offsets.get(positionOf(id));
      if (!hash || offset === undefined) return hash && this.store.get(hash);
      if (event?.offset !== offset) event = { offset, all: ciphertextsIn(recordAt(offset)) };
      const found = event.all[placeOf(id)];
      return found && sameBytes(this.crypto.hash('sha256', found), hash) ? found : undefined;
    };
  }
}

/** The secrets, and those that are being dealt. */
export function namedIn({ sharing }: SharingState): Listing[] {
  return [...sharing.secrets.values(), ...sharing.jobs.flatMap(({ task }) => listingsOf(task))];
}
