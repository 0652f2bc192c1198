// The register of certificates: each one in which any client took part, until it ends. One part is
// enough, since faulty clients could have given the rest. The register knows no certificate's format,
// and keeps what an authority issued after that authority is deleted.
//
// It is kept at level 2 as well, where no rule reads it and no checkpoint signs it. So a deployment
// that upgrades can revoke what it issued before.

import { required } from '../../errors.ts';
import { positionOf } from '../../log/ids.ts';
import { allows } from '../../log/level.ts';
import type { Member } from '../../log/roster.ts';
import { filterValues, withEntry } from '../../maps.ts';
import type { SharingState } from '../../sharing/state.ts';
import { isKey, type Use } from '../keys.ts';
import type { IssuedTerms } from '../purposes/purpose.ts';
import { type PurposeName, purposeOf } from '../purposes/table.ts';

/** For each admission of a user, so that a thief fills neither another's room nor the next laptop's. */
export const maxLiveCertificates = 2000;

export interface CertificateState extends SharingState {
  readonly certificates: Register;
}

export interface Register {
  /** In the order of their ends. */
  readonly live: readonly Issued[];
  /** Level 2 refuses nothing at the limit. By user, when the last that found no room ends. */
  readonly unlisted: ReadonlyMap<string, number>;
}

export interface Issued extends IssuedTerms {
  /** That of the use. */
  readonly id: number;
  readonly authority: Authority;
  /** The member that asked for it. */
  readonly user: string;
  /** For good. A suspension is not noted here, since it can be lifted. */
  readonly revoked?: Revoked;
}

export interface Authority {
  readonly id: number;
  readonly name: string;
  readonly purpose: PurposeName;
  readonly publicKey: Uint8Array;
}

export interface Revoked {
  readonly cause:
    | 'by-user'
    | 'by-operator'
    | 'self-suspended'
    | 'suspended'
    | 'removed'
    | 'replaced'
    | 'right-ended';
  readonly time: number;
}

export const emptyRegister: Register = { live: [], unlisted: new Map() };

/** Why this member can have no more certificates for now. Uses that are open may still finish. */
export function checkRoom(state: CertificateState, member: Member): string | undefined {
  if (!allows(state, 'certificate-revocation') || hasRoom(state, member)) return undefined;
  return `${member.name} has ${maxLiveCertificates} certificates that have not ended, which is the most for one user. Wait until one ends`;
}

/** Call it for the first part of any use. */
export function withIssued<S extends CertificateState>(state: S, use: Use): S {
  const entry = state.sharing.secrets.get(use.secret);
  const terms = isKey(entry) && purposeOf(entry.key).issued?.(use.claims, use.reader);
  if (!terms) return state;

  const { id, reader: user } = use;
  const { live, unlisted } = state.certificates;
  const member = required(state.roster.get(user), 'the user');
  if (!allows(state, 'certificate-revocation') && !hasRoom(state, member)) {
    const ends = Math.max(terms.ends, unlisted.get(user) ?? 0);
    return { ...state, certificates: { live, unlisted: withEntry(unlisted, user, ends) } };
  }

  const authority = {
    id: entry.id,
    name: entry.name,
    purpose: entry.key.purpose,
    publicKey: required(entry.key.publicKey, 'the public key'),
  };
  const place = live.findLastIndex(({ ends }) => ends <= terms.ends) + 1;
  return withLive(state, live.toSpliced(place, 0, { ...terms, id, authority, user }));
}

/** Forgets those that have ended by the log's time. Nothing else takes one out. */
export function withoutEnded<S extends CertificateState>(state: S, agreedTime: () => number): S {
  const { live, unlisted } = state.certificates;
  const next = Math.min(live[0]?.ends ?? Infinity, ...unlisted.values());
  if (!Number.isFinite(next)) return state;
  const now = agreedTime();
  if (next > now) return state;

  const certificates = {
    live: live.filter(({ ends }) => ends > now),
    unlisted: filterValues(unlisted, (ends) => ends > now),
  };
  return { ...state, certificates };
}

export function withLive<S extends CertificateState>(state: S, live: readonly Issued[]): S {
  return { ...state, certificates: { ...state.certificates, live } };
}

/** Whether the member asked for it since it was last admitted. */
export function isOwn({ id, user }: Issued, { name, admittedAt }: Member): boolean {
  return user === name && positionOf(id) > admittedAt;
}

function hasRoom({ certificates }: CertificateState, member: Member): boolean {
  return certificates.live.filter((each) => isOwn(each, member)).length < maxLiveCertificates;
}
