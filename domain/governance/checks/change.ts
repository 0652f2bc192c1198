// Why a change makes no sense in a state. That is asked when it is proposed, while it waits, and
// when it is made.

import { checkRecipients } from '../../backup/recipients.ts';
import { checkScope, needsApproval } from '../../keys/claims.ts';
import { isKey } from '../../keys/keys.ts';
import { checkNewPolicy, checkPolicy, featureFor } from '../../keys/purposes/table.ts';
import { sameData } from '../../log/canonical.ts';
import { positionOf } from '../../log/ids.ts';
import { allows, checkLevel, checkLevelOf } from '../../log/level.ts';
import { admitted } from '../../log/roster.ts';
import { withEntry } from '../../maps.ts';
import { termsOf } from '../../sharing/prefixes/prefixes.ts';
import { isAmongReaders } from '../../sharing/readers.ts';
import { type Secret, type SharingState, withSharing } from '../../sharing/state.ts';
import { quoted } from '../../text.ts';
import { type Change, type ChangeOf, edited, replacement, type SingleChange } from '../change.ts';
import { hadSameWords } from '../legacy/same-change.ts';
import { subjectsOf } from '../subjects.ts';
import {
  checkAdmission,
  checkFreeze,
  checkMembership,
  checkOperatorChange,
  checkRemoval,
  checkReshare,
  checkResumption,
  checkUpgrade,
} from './members.ts';
import {
  checkDealersChange,
  checkGroupChange,
  checkPrefixChange,
  checkReadersChange,
} from './rights.ts';

export function checkChange(state: SharingState, change: Change): string | undefined {
  const early = checkLevelOf(state, 'change', change.kind);
  if (early) return early;

  switch (change.kind) {
    case 'batch':
      return checkBatch(state, change.changes);
    case 'admit':
      return checkAdmission(state, change.card);
    case 'reshare':
      return checkReshare(state, change);
    case 'remove':
      return checkRemoval(state, change.member);
    case 'upgrade':
      return checkUpgrade(state, change);
    case 'group':
      return checkGroupChange(state, change);
    case 'dealers':
      return checkDealersChange(state, change);
    case 'operator':
      return checkOperatorChange(state, change);
    case 'prefix':
      return checkPrefixChange(state, change);
    case 'membership':
      return checkMembership(state, change);
    case 'resume':
      return checkResumption(state, change);
    case 'backup':
      return checkRecipients(state, change);
    case 'freeze':
      return checkFreeze(state, change.client);
    default:
      return checkEntryChange(state, change);
  }
}

export function isSameChange(state: SharingState, a: Change, b: Change): boolean {
  return allows(state, 'exact-approvals') ? sameData(a, b) : hadSameWords(a, b);
}

function checkEntryChange(state: SharingState, change: Extract<Change, { secret: number }>) {
  const secret = state.sharing.secrets.get(change.secret);
  if (secret?.name !== change.name || secret.replaces !== undefined) {
    return `the secret ${quoted(change.name)} has been deleted or replaced`;
  }

  switch (change.kind) {
    case 'delete':
      return undefined;
    case 'readers':
      return checkReadersChange(state, secret, change);
    case 'policy':
      return checkPolicyChange(state, secret, change);
    case 'recover':
      return checkGrant(state, secret, change);
    case 'replace':
      return checkReplacement(state, secret, change);
  }
}

function checkGrant(state: SharingState, secret: Secret, { scope, reader }: ChangeOf<'recover'>) {
  if (!secret.key !== !scope) return 'a key can only be used, and a secret only recovered';
  if (!needsApproval(termsOf(state, secret).needsApproval, scope ?? {}))
    return `${quoted(secret.name)} needs no approval`;
  if (!isAmongReaders(state, secret, reader)) return `${reader} is no reader`;
  return isKey(secret) && scope ? checkScope(state, secret.key, scope) : undefined;
}

function checkReplacement(state: SharingState, secret: Secret, change: ChangeOf<'replace'>) {
  const staged = state.sharing.secrets.get(change.by);
  if (
    secret.retired ||
    staged?.replaces !== secret.id ||
    !isSameChange(state, replacement(staged), change)
  ) {
    return 'no such replacement was dealt';
  }
  if (positionOf(staged.id) > (secret.readersSince ?? 0)) return undefined;
  return `the readers of ${quoted(secret.name)} have changed since that replacement was dealt`;
}

function checkPolicyChange(
  state: SharingState,
  entry: Secret,
  { policy }: ChangeOf<'policy'>,
): string | undefined {
  if (!isKey(entry)) return `${quoted(entry.name)} is not a key`;
  const { key } = entry;
  const fixed = checkNewPolicy(key, policy);
  if (fixed) return `${quoted(entry.name)} ${fixed}`;
  return checkLevel(state, featureFor({ ...key, policy })) ?? checkPolicy({ ...key, policy });
}

/**
 * Anyone can propose, so this must stay cheap: it does not make the changes. They are about
 * different things, and a later one sees only the members and groups that earlier ones add.
 */
function checkBatch(before: SharingState, changes: readonly SingleChange[]): string | undefined {
  if (changes.length < 2) return 'a list of changes has at least two';
  const alone = changes.find(({ kind }) => kind === 'reshare' || kind === 'upgrade');
  if (alone) return `to ${alone.kind} takes a proposal of its own`;
  const subjects = changes.flatMap((change) => [...new Set(subjectsOf(change))]);
  if (new Set(subjects).size < subjects.length)
    return 'two of its changes are about the same thing';

  let state = before;
  for (const change of changes) {
    const problem = checkChange(state, change);
    if (problem) return problem;
    if (change.kind === 'admit' || change.kind === 'operator') {
      state = { ...state, roster: admitted(state.roster, change.card, 0, state.level) };
    } else if (change.kind === 'group') {
      const { groups } = state.sharing;
      const members = edited(groups.get(change.name) ?? [], change);
      state = withSharing(state, { groups: withEntry(groups, change.name, members) });
    }
  }
  return undefined;
}
