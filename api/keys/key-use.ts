// Decrypting and signing with a key that lives in shares. The tools and the library all come here.

import type { KnownKey } from '../../actors/host/control/requests.ts';
import { concat, fromHex } from '../../domain/bytes.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import type { KeyListing } from '../../domain/keys/listing.ts';
import { isOffered, purposeOf } from '../../domain/keys/purposes/table.ts';
import { listed, quoted } from '../../domain/text.ts';
import { ask, localActors } from '../calling/requests.ts';
import {
  ApprovalNeededError,
  type WaitOptions,
  withApprovals,
} from '../governance/approval-wait.ts';
import { findKey } from './keys.ts';

export interface UseOptions extends WaitOptions {
  /** The user or client that asks. The default is the key's first user in the folder. */
  readonly as?: string;
  /** Hears of each proposal that it is about to wait for. */
  waiting?(proposal: number): void;
}

/** A key, and the local actor through which it is used. */
export interface UsableKey {
  readonly listing: KeyListing;
  readonly user: string;
  /** On its curve. */
  readonly publicKey: Uint8Array;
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
    'failed',
    'not-reader',
  );
}

/** For each X25519 public key, the secret that it shares with this key. That is one use. */
export async function agree(options: UseOptions, key: UsableKey, points: readonly Uint8Array[]) {
  if (!isOffered(key.listing, 'age')) throw notForFiles(key.listing);
  if (points.some(({ length }) => length !== 32))
    throw new HushbusError('an X25519 share has 32 bytes', 'usage');
  return use(options, key, concat(points));
}

export function notForFiles({ name, purpose }: Pick<KeyListing, 'name' | 'purpose'>): HushbusError {
  const does = purposeOf({ purpose }).does === 'sign' ? 'only signs' : `is a ${purpose} key`;
  return new HushbusError(`${quoted(name)} ${does}`, 'usage');
}

/** The key times a point of its own curve. */
export async function multiply(options: UseOptions, key: UsableKey, point: Uint8Array) {
  return required((await use(options, key, point))[0], 'the product');
}

/** An Ed25519 signature, if the key's purpose and policy allow this message. */
export async function sign(options: UseOptions, key: UsableKey, message: Uint8Array) {
  const { name, purpose } = key.listing;
  if (purposeOf({ purpose }).does !== 'sign')
    throw new HushbusError(`${quoted(name)} only decrypts`, 'usage');
  return required((await use(options, key, message))[0], 'the signature');
}

/** It never gives an approval itself, even where the operators' keys are at hand. */
async function use(options: UseOptions, key: UsableKey, input: Uint8Array): Promise<Uint8Array[]> {
  const { listing, user, publicKey } = key;
  const { name } = listing;
  const answer = await withApprovals(options, {
    asker: user,
    send: () => ask(options, [user], 'key.use', { name, publicKey, input }),
    neededFor: (each) => ('results' in each ? [] : [{ name, proposal: each.proposal }]),
    waiting: (proposal) => options.waiting?.(proposal),
  });
  if (!('results' in answer)) throw new ApprovalNeededError({ name, proposal: answer.proposal });

  const { bad, results } = answer;
  if (bad.length > 0)
    options.observer?.notice(`Warning: ${listed(bad)} sent a bad answer, which was not used.`);
  return results;
}

export function usersHere({ as, dir }: UseOptions): string[] {
  return as === undefined ? localActors(dir, ['user', 'client']) : [as];
}

function usable({ listing, members }: KnownKey, here: readonly string[]): UsableKey | undefined {
  const user = members.find((name) => here.includes(name));
  if (user === undefined || listing.point === undefined) return undefined;
  return { listing, user, publicKey: fromHex(listing.point) };
}
