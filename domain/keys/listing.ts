// A key as scripts see it, in `key list`, `status` and `audit`.

import { toHex } from '../bytes.ts';
import type { Policy, Purpose } from '../sharing/key-terms.ts';
import type { SharingState } from '../sharing/state.ts';
import { type Key, keysIn, verifyingSharesOf } from './keys.ts';
import { publicForm } from './public-forms.ts';

export interface KeyListing {
  readonly name: string;
  readonly purpose: Purpose;
  /** In its usual form. It is absent for a moment after the key is made. */
  readonly publicKey?: string;
  /** The same key as a point on Ed25519, in hex. */
  readonly point?: string;
  /** Users and clients by name, and groups as `@NAME`. */
  readonly users: readonly string[];
  readonly needsApproval: boolean;
  readonly policy?: Policy;
  /** The clients that have proved their present shares, and so can take part in a use. */
  readonly provedBy: readonly string[];
  /** ISO 8601. */
  readonly madeAt: string;
  readonly renewedAt?: string;
  readonly lastUse?: { readonly user: string; readonly time: string };
}

/** A recipient takes a square root and an inversion to write, and never changes. */
const forms = new WeakMap<Uint8Array, string>();

export function listKeys(state: SharingState): KeyListing[] {
  return keysIn(state).map((entry) => listingOf(state, entry));
}

export function listingOf({ sharing }: SharingState, entry: Key): KeyListing {
  const { name, readers, needsApproval, dealtAt, renewedAt } = entry;
  const lastUse = sharing.lastUses.get(entry.id);
  const { purpose, policy, publicKey } = entry.key;
  const iso = (time: number) => new Date(time).toISOString();
  if (publicKey && !forms.has(publicKey))
    forms.set(publicKey, publicForm(name, purpose, publicKey));
  return {
    name,
    purpose,
    publicKey: publicKey && forms.get(publicKey),
    point: publicKey && toHex(publicKey),
    users: readers,
    needsApproval,
    policy,
    provedBy: [...verifyingSharesOf(entry).keys()].sort(),
    madeAt: iso(dealtAt),
    renewedAt: renewedAt === undefined ? undefined : iso(renewedAt),
    lastUse: lastUse && { user: lastUse.user, time: iso(lastUse.time) },
  };
}
