import { nkeys } from 'nats';

/** The key with which an actor logs in to NATS. It signs nothing in the log. */
interface Nkey {
  readonly seed: string;
  readonly publicKey: string;
}

export function createNkey(): Nkey {
  const pair = nkeys.createUser();
  return { seed: Buffer.from(pair.getSeed()).toString(), publicKey: pair.getPublicKey() };
}

export function publicNkeyOf(seed: string): string {
  return nkeys.fromSeed(Buffer.from(seed)).getPublicKey();
}

/** Checks the kind of key and its checksum. */
export function isPublicNkey(text: string): boolean {
  try {
    nkeys.fromPublic(text);
    return /^U[A-Z2-7]{55}$/.test(text);
  } catch {
    return false;
  }
}
