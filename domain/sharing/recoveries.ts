// Who may recover a secret, and when it counts as recovered.

import type { Member } from '../log/roster.ts';
import { type EventContext, late, type Refusal, refused } from '../log/rule.ts';
import { quoted } from '../text.ts';
import { grantFor } from './grants.ts';
import { termsOf } from './prefixes/prefixes.ts';
import { checkReader } from './readers.ts';
import { checkOpen, opened, released, requestOf } from './requests.ts';
import { type Secret, type SharingState, secretOf } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    recovered: Answered;
  }
}

/** A request, and the clients that have answered it. */
export interface Answered {
  readonly actor: string;
  readonly name: string;
  readonly givers: readonly string[];
  readonly withOwn: boolean;
}

export function checkRecoveryRequest(
  state: SharingState,
  ids: readonly number[],
  reader: Member,
): Refusal | undefined {
  for (const [k, id] of ids.entries()) {
    const secret = state.sharing.secrets.get(id);
    if (!secret || secret.replaces !== undefined) return late('that secret does not exist');
    const problem = checkRecoverable(secret) ?? checkReader(state, secret, reader);
    if (problem) return refused(problem);
    // One approval is for one recovery.
    if (
      lacksGrant(state, secret, reader.name) ||
      (termsOf(state, secret).needsApproval && ids.indexOf(id) < k)
    ) {
      return refused(`operators have not approved a recovery of ${quoted(secret.name)}`);
    }
  }
  return undefined;
}

export function lacksGrant(state: SharingState, secret: Secret, reader: string) {
  return termsOf(state, secret).needsApproval && !grantFor(state, { secret: secret.id, reader });
}

export function checkRecoverable({ key, name }: Secret): string | undefined {
  return key && `${quoted(name)} is a key, which is used in shares and never put together`;
}

/** Why no client may release its share for this recovery now. */
export function checkRelease(state: SharingState, id: number): string | undefined {
  return checkOpen(state, id) ?? checkRecoverable(secretOf(state, requestOf(state, id).secret));
}

export function withRecoveries(
  state: SharingState,
  secrets: readonly number[],
  key: Uint8Array,
  at: EventContext,
): SharingState {
  const openings = secrets.map((secret) => {
    const grant = grantFor(state, { secret, reader: at.sender.name });
    return { kind: 'recovery', secret, key, grant } as const;
  });
  return opened(state, openings, at);
}

/** A reader can also gather each share under a request of its own. `ReleaseTrail` tells of those. */
export function withReleases(before: SharingState, ids: readonly number[], at: EventContext) {
  const { state, releases } = released(before, ids, at);
  const recovered = releases
    .filter(({ completes }) => completes)
    .map(({ request: { id, reader, name }, givers, withOwn }) => {
      return { kind: 'recovered', actor: reader, name, recovery: id, givers, withOwn } as const;
    });
  return { ...state, outcomes: [...state.outcomes, ...recovered] };
}
