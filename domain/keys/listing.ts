// A key as scripts see it, in `key list`, `status` and `audit`.

import { toHex } from '../bytes.ts';
import { listEnds } from '../sharing/right-ends.ts';
import type { SharingState } from '../sharing/state.ts';
import { type Key, keysIn, verifyingSharesOf } from './keys.ts';
import { type Policy, type PurposeName, purposeOf } from './purposes/table.ts';

export interface KeyListing {
  readonly name: string;
  readonly purpose: PurposeName;
  /** In its usual form, which may be a certificate. It is absent just after the key is made. */
  readonly publicKey?: string;
  /** The same key as a point on Ed25519, or for a `tang` key a compressed one on P-256, in hex. */
  readonly point?: string;
  /** Users and clients by name, and groups as `@NAME`. */
  readonly users: readonly string[];
  /** For each of those whose right ends, when. */
  readonly ends?: Readonly<Record<string, string>>;
  readonly needsApproval: boolean;
  readonly policy?: Policy;
  /** The clients that have proved their present shares, and so can take part in a use. */
  readonly provedBy: readonly string[];
  /** The member on whose machine it was once whole. Absent if it was made in shares. */
  readonly importedFrom?: string;
  /** ISO 8601. */
  readonly madeAt: string;
  readonly renewedAt?: string;
  readonly lastUse?: { readonly user: string; readonly time: string };
}

/** A recipient takes a square root and an inversion to write, and never changes. */
const forms = new WeakMap<Uint8Array, string | undefined>();

export function listKeys(state: SharingState): KeyListing[] {
  return keysIn(state).map((entry) => listingOf(state, entry));
}

export function listingOf(state: SharingState, entry: Key): KeyListing {
  const { name, readers, needsApproval, dealtAt, renewedAt } = entry;
  const lastUse = state.sharing.lastUses.get(entry.id);
  const { purpose, policy, publicKey, certificate } = entry.key;
  const iso = (time: number) => new Date(time).toISOString();
  const source = certificate ?? publicKey;
  if (publicKey && source && !forms.has(source))
    forms.set(source, purposeOf(entry.key).publicForm(publicKey, name, certificate));
  return {
    name,
    purpose,
    publicKey: publicKey && source && forms.get(source),
    point: publicKey && toHex(publicKey),
    users: readers,
    ends: listEnds(state, { kind: 'reader', of: name }, readers),
    needsApproval,
    policy,
    provedBy: [...verifyingSharesOf(entry).keys()].sort(),
    importedFrom: entry.key.isImported && entry.dealer,
    madeAt: iso(dealtAt),
    renewedAt: renewedAt === undefined ? undefined : iso(renewedAt),
    lastUse: lastUse && { user: lastUse.user, time: iso(lastUse.time) },
  };
}
