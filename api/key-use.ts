// Decrypting and signing with a key that lives in shares. The tools and the library all come here.

import type { KnownKey } from '../actors/host/control/requests.ts';
import { concat, fromHex } from '../domain/bytes.ts';
import { HushbusError, required } from '../domain/errors.ts';
import type { KeyListing } from '../domain/keys/listing.ts';
import { isForSigning } from '../domain/sharing/key-terms.ts';
import { listed, quoted } from '../domain/text.ts';
import { findKey } from './keys.ts';
import { awaitDecisions } from './proposals.ts';
import { ask, type Caller, localActors } from './requests.ts';

export interface UseOptions extends Caller {
  /** The user or client that asks. The default is the key's first user in the folder. */
  readonly as?: string;
  /** How long to wait for operators to approve, in milliseconds. By default it does not wait. */
  readonly waitMs?: number;
  /** Hears of each proposal that it is about to wait for. */
  waiting?(proposal: number): void;
}

/** A key, and the local actor through which it is used. */
export interface UsableKey {
  readonly listing: KeyListing;
  readonly user: string;
  /** On Ed25519. */
  readonly publicKey: Uint8Array;
}

/** The same use succeeds once operators have approved the proposal. */
export class ApprovalNeededError extends HushbusError {
  constructor(
    name: string,
    readonly proposal: number,
  ) {
    super(`${quoted(name)} needs approval of proposal ${proposal}`);
  }
}

/** The keys that this folder's users may use. */
export async function usableKeys(options: UseOptions): Promise<UsableKey[]> {
  const here = usersHere(options);
  const known = await ask(options, here, 'keys', null);
  return known.flatMap((each) => usable(each, here) ?? []);
}

export async function usableKey(options: UseOptions, name: string): Promise<UsableKey> {
  const here = usersHere(options);
  const known = await findKey(options, name, here);
  const { users, point } = known.listing;
  const key = usable(known, here);
  if (key) return key;
  if (!point)
    throw new HushbusError(`too few clients have yet proved their shares of ${quoted(name)}`);
  throw new HushbusError(
    `${here[0]} is not a user of ${quoted(name)}, which ${listed(users)} can use`,
  );
}

/** For each X25519 public key, the secret that it shares with this key. That is one use. */
export async function agree(options: UseOptions, key: UsableKey, points: readonly Uint8Array[]) {
  const { name, purpose } = key.listing;
  if (isForSigning(purpose)) throw new HushbusError(`${quoted(name)} only signs`, 'usage');
  if (points.some(({ length }) => length !== 32))
    throw new HushbusError('an X25519 share has 32 bytes', 'usage');
  return use(options, key, concat(points));
}

/** An Ed25519 signature, if the key's purpose and policy allow this message. */
export async function sign(options: UseOptions, key: UsableKey, message: Uint8Array) {
  const { name, purpose } = key.listing;
  if (!isForSigning(purpose)) throw new HushbusError(`${quoted(name)} only decrypts`, 'usage');
  return required((await use(options, key, message))[0], 'the signature');
}

/** It never gives an approval itself, even where the operators' keys are at hand. */
async function use(options: UseOptions, key: UsableKey, input: Uint8Array): Promise<Uint8Array[]> {
  const { listing, user, publicKey } = key;
  const deadline = performance.now() + (options.waitMs ?? 0);
  for (;;) {
    const answer = await ask(options, [user], 'key.use', { name: listing.name, publicKey, input });
    if ('results' in answer) {
      const { bad } = answer;
      if (bad.length > 0)
        options.observer?.notice(`Warning: ${listed(bad)} sent a bad answer, which was not used.`);
      return answer.results;
    }
    if (options.waitMs) options.waiting?.(answer.proposal);
    if (!(await awaitDecisions(options, [user], [answer.proposal], deadline))) {
      throw new ApprovalNeededError(listing.name, answer.proposal);
    }
  }
}

export function usersHere({ as, dir }: UseOptions): string[] {
  return as === undefined ? localActors(dir, ['user', 'client']) : [as];
}

function usable({ listing, members }: KnownKey, here: readonly string[]): UsableKey | undefined {
  const user = members.find((name) => here.includes(name));
  if (user === undefined || listing.point === undefined) return undefined;
  return { listing, user, publicKey: fromHex(listing.point) };
}
