// What the register holds for the authorities of one name, as commands see it.

import { required } from '../../errors.ts';
import { matchName } from '../../sharing/names.ts';
import { keysIn } from '../keys.ts';
import type { Revocation } from '../purposes/purpose.ts';
import { type PurposeName, purposeOf } from '../purposes/table.ts';
import type { CertificateState, Issued, Revoked } from './register.ts';
import { revocationOf, revocationsOf } from './standing.ts';

export interface Listed extends Issued {
  /** `revoked` also tells of what holds only for now, such as a suspension. This does not. */
  readonly revokedForGood?: Revoked;
}

export interface IssuedListing {
  readonly name: string;
  /** That of the present authority, or else of the last that had the name. */
  readonly purpose: PurposeName;
  /** Of the present authority, and of any other that had the same key. */
  readonly revocations: readonly Revocation[];
  /** Oldest first. A deleted authority's are among them, even if a new one has taken its name. */
  readonly certificates: readonly Listed[];
  /** What other authorities issued for the same keys. */
  readonly elsewhere: readonly Issued[];
  /** The public keys of all authorities, with the deleted ones whose certificates are live. */
  readonly authorities: readonly Uint8Array[];
  /** The users that have certificates which the register had no room for, and when those end. */
  readonly unlisted: readonly { readonly user: string; readonly ends: number }[];
}

/** Undefined unless an authority has that name, or had it and has a certificate that is live. */
export function listIssued(
  state: CertificateState,
  given: string,
  now: number,
): IssuedListing | undefined {
  const { live, unlisted } = state.certificates;
  const present = keysIn(state).filter(({ key }) => purposeOf(key).issued);
  const names = new Set(
    [...present, ...live.map((each) => each.authority)].map(({ name }) => name),
  );
  const { name } =
    matchName(
      [...names].map((name) => ({ name })),
      given,
    ) ?? {};
  if (name === undefined) return undefined;

  const all = live
    .filter(({ ends }) => ends > now)
    .map((each) => ({
      ...each,
      revoked: revocationOf(state, each, now),
      revokedForGood: each.revoked,
    }))
    .sort((a, b) => a.id - b.id);
  const certificates = all.filter(({ authority }) => authority.name === name);
  const keys = new Set(certificates.map(({ fingerprint }) => fingerprint));
  const authorities = new Map([
    ...present.map(({ id, key }) => [id, key.publicKey] as const),
    ...live.map(({ authority }) => [authority.id, authority.publicKey] as const),
  ]);
  const current = present.find((each) => each.name === name);
  const last = live.findLast(({ authority }) => authority.name === name)?.authority;
  return {
    name,
    purpose: required(current?.key ?? last, 'the authority').purpose,
    revocations: current ? revocationsOf(state, current.id, now) : [],
    certificates,
    elsewhere: all.filter((each) => each.authority.name !== name && keys.has(each.fingerprint)),
    authorities: [...authorities.values()].filter((each) => each !== undefined),
    unlisted: [...unlisted].map(([user, ends]) => ({ user, ends })),
  };
}
