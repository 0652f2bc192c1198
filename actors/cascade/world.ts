import type { LiveMessages } from '../../bus/bus.ts';
import type { CryptoProvider, Random, Signer } from '../../domain/crypto/provider.ts';

/** All that the cascade's engines take from outside, so that a simulation can replace it. */
export interface World {
  readonly name: string;
  /** The deployment's id, which every signature covers. */
  readonly deployment: string;
  /** In the order of the cascade. */
  readonly mixes: readonly string[];
  readonly bus: LiveMessages;
  readonly clock: { now(): number; after(ms: number, run: () => void): () => void };
  readonly random: Random;
  readonly crypto: CryptoProvider;
  signer(): Signer;
  /** A member of the roster in good standing, with its current signing key. */
  member(name: string): { readonly role: string; readonly key: Uint8Array } | undefined;
  /** Tells the operator something. It never holds a destination, an id or a key. */
  notice(text: string): void;
}
