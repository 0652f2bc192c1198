// Finding keys and their uses in the state, and their verifying shares: each client's share times the base point.

import { required } from '../errors.ts';
import type { Listing, ReadRequest, Secret, SharedKey, SharingState } from '../sharing/state.ts';
import type { Claims } from './claims.ts';
import type { KeyTerms } from './purposes/table.ts';

export interface Key extends Secret {
  readonly key: SharedKey & KeyTerms;
}

/** Only `key.requested` makes a key, and it takes no purpose that is not in the table. */
export function isKey<T extends Listing>(entry: T | undefined): entry is T & Pick<Key, 'key'> {
  return entry?.key !== undefined;
}

export interface Use extends ReadRequest {
  readonly kind: 'use';
  /** To the input, with a salt that only the user and the clients see. */
  readonly commitment: Uint8Array;
  readonly claims: Claims;
  /** Why each client that refused did so, in its own words. */
  readonly refusals: ReadonlyMap<string, string>;
}

export function isUse(request: ReadRequest | undefined): request is Use {
  return request?.kind === 'use';
}

export function useOf({ sharing }: SharingState, id: number): Use {
  const request = sharing.requests.get(id);
  return required(isUse(request) ? request : undefined, 'the use');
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
