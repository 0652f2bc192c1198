// Finding keys in the state, and their verifying shares: each client's share times the base point.

import type { KeyTerms } from '../sharing/key-terms.ts';
import type { Secret, SharingState } from '../sharing/state.ts';

export interface Key extends Secret {
  readonly key: KeyTerms;
}

export function isKey(entry: Secret | undefined): entry is Key {
  return entry?.key !== undefined;
}

export function keysIn({ sharing }: SharingState): Key[] {
  return [...sharing.secrets.values()].filter(isKey);
}

/** By client. Those of earlier shares count for nothing. */
export function verifyingSharesOf({ key, version }: Secret): ReadonlyMap<string, Uint8Array> {
  return key?.verifying?.version === version ? key.verifying.shares : new Map();
}

/** What a proof about this client's present share is bound to. */
export function proofContext(
  { deployment }: SharingState,
  { id, version }: Secret,
  client: string,
) {
  return `${deployment}/${id}/${version}/${client}`;
}
