// A grant waits in the state until a request uses it. Then it lives in that request, and ends with it.

import { allows } from '../log/level.ts';
import { filterValues } from '../maps.ts';
import { type Approval, type Grant, type SharingState, withSharing } from './state.ts';

interface Approved {
  readonly approvals: readonly Approval[];
}

/** The unused grant that allows this recovery. */
export function grantFor(
  { sharing }: SharingState,
  { secret, reader }: Pick<Grant, 'secret' | 'reader'>,
): Grant | undefined {
  return sharing.grants.find(
    (each) => each.secret === secret && each.reader === reader && !each.scope,
  );
}

/** Used and unused, in the order in which they were given. */
export function grantsIn({ sharing }: SharingState): Grant[] {
  const grants = [...sharing.grants];
  for (const { grant } of sharing.requests.values()) if (grant) grants.push(grant);
  return grants.sort((a, b) => givenAt(a) - givenAt(b));
}

/** Before level 3, it takes the place of any other that the reader has for that secret. */
export function withGrant<S extends SharingState>(state: S, given: Omit<Grant, 'heldSince'>): S {
  const { grants } = state.sharing;
  const isRival = ({ secret, reader }: Grant) => secret === given.secret && reader === given.reader;
  const old = allows(state, 'exact-approvals') ? undefined : grants.find(isRival);
  const grant = { ...given, heldSince: old?.heldSince ?? givenAt(given) };
  return withSharing(state, { grants: [...grants.filter((each) => each !== old), grant] });
}

/** Ends these grants, and the requests that were opened with them. */
export function withoutGrants<S extends SharingState>(
  state: S,
  ends: (grant: Grant) => boolean,
): S {
  const { grants, requests } = state.sharing;
  return withSharing(state, {
    grants: grants.filter((grant) => !ends(grant)),
    requests: filterValues(requests, ({ grant }) => !grant || !ends(grant)),
  });
}

export function approversOf({ approvals }: Approved): string[] {
  return approvals.map(({ client }) => client);
}

/** When its first approval lapses. Infinity if it has none. */
export function expiryOf({ approvals }: Approved): number {
  return Math.min(...approvals.map(({ expires }) => expires));
}

function givenAt({ approvals }: Approved): number {
  return approvals.at(-1)?.position ?? 0;
}
