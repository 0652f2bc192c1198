// Why a change to the roster or the committee makes no sense in a state.

import { sameBytes } from '../../bytes.ts';
import { sameData } from '../../log/canonical.ts';
import { allows, checkLevelOf } from '../../log/level.ts';
import {
  admitted,
  type Card,
  checkCard,
  type Member,
  mayOperate,
  type Role,
  type Roster,
} from '../../log/roster.ts';
import { checkCommittee, hasDeparted, quorum } from '../../sharing/committee.ts';
import { endOf } from '../../sharing/right-ends.ts';
import type { SharingState } from '../../sharing/state.ts';
import { listed } from '../../text.ts';
import type { ChangeOf } from '../change.ts';
import { checkCircle } from './circle.ts';
import { checkRoomForEnds } from './rights.ts';

/** A newcomer enters the roster before its reshare runs, and stays there if that fails. */
export function isEnrolled(roster: Roster, card: Card): boolean {
  const known = roster.get(card.name);
  const keysOf = ({ role, key, operatorKey }: Card) => ({ role, key, operatorKey });
  return known !== undefined && !known.stopped && sameData(keysOf(known), keysOf(card));
}

export function checkAdmission(state: SharingState, card: Card): string | undefined {
  const { roster, sharing } = state;
  const early = checkLevelOf(state, 'role', card.role);
  if (early) return early;
  if (card.role === 'client' && !sharing.seats.has(card.name)) {
    return `${card.name} is not in the committee; add a client with reshare --add`;
  }
  if (!roster.has(card.name) && (card.role === 'dealer' || card.role === 'mix')) {
    return `there is no ${card.role} named ${card.name}, and none can be added`;
  }
  return checkCard(roster, card, state) ?? checkCircle(state, card.operatorKey);
}

export function checkReshare(state: SharingState, change: ChangeOf<'reshare'>): string | undefined {
  const { seats, jobs } = state.sharing;
  const { threshold, add, remove } = change;
  if (jobs.some(({ task }) => task.kind === 'reshare')) return 'a reshare is already under way';

  const names = [...add.map(({ name }) => name), ...remove];
  if (new Set(names).size < names.length) return 'a client is named twice';
  const stranger = remove.find((name) => !seats.has(name));
  if (stranger) return `${stranger} is not in the committee`;

  let { roster } = state;
  for (const card of add) {
    if (card.role !== 'client') return `${card.name} is not a client`;
    if (seats.has(card.name)) return `${card.name} is already in the committee`;
    const problem = isEnrolled(roster, card)
      ? undefined
      : (checkCard(roster, card, state) ?? checkCircle(state, card.operatorKey));
    if (problem) return problem;
    roster = admitted(roster, card, 0, state.level);
  }
  return checkCommittee(seats.size + add.length - remove.length, threshold);
}

export function checkRemoval(state: SharingState, name: string): string | undefined {
  const member = state.roster.get(name);
  if (!member || member.stopped === 'removed') return `${name} is not a member`;
  if (allows(state, 'clients-depart') && hasDeparted(state, member)) return undefined;
  return member.role === 'client' ? `${name} is a client; use reshare --remove` : undefined;
}

/** The deployment cannot do without the other roles. */
export function mayEnd(role: Role): boolean {
  return role === 'user' || role === 'operator' || role === 'dashboard';
}

export function checkMembership(
  state: SharingState,
  { member: name, ends }: ChangeOf<'membership'>,
) {
  const member = state.roster.get(name);
  if (!member || member.stopped === 'removed') return `${name} is not a member`;
  if (!mayEnd(member.role)) {
    return `the membership of a ${member.role} cannot have an end`;
  }
  const isSame = endOf(state, { kind: 'member', holder: name }) === (ends ?? Infinity);
  return isSame ? 'it changes nothing' : checkRoomForEnds(state, ends, 1);
}

/** It need not still be suspended, or an operator could end the proposal by lifting and repeating. */
export function checkResumption(
  { roster }: SharingState,
  { member: name, overrules }: ChangeOf<'resume'>,
) {
  const member = roster.get(name);
  if (!member || member.stopped === 'removed') return `${name} is not a member`;
  if (member.role === 'client') return `${name} is a client; use admit`;
  const stranger = overrules.find((each) => each !== name && !roster.get(each)?.operatorKey);
  if (stranger) return `${stranger} has no operator`;
  return overrules.length === 0 ? `${name} is not suspended` : undefined;
}

export function checkFreeze({ roster }: SharingState, client: string): string | undefined {
  const member = roster.get(client);
  if (member?.role !== 'client') return `there is no client ${client}`;
  return member.stopped && `${client} is already ${member.stopped}`;
}

export function checkOperatorChange(
  state: SharingState,
  { client, operatorKey, card }: ChangeOf<'operator'>,
): string | undefined {
  const { level, roster, sharing } = state;
  if (!sharing.seats.has(client)) return `${client} is not in the committee`;
  if (card.role !== 'operator') return `${card.name} is not an operator`;
  const problem = checkCard(roster, card, state) ?? checkCircle(state, operatorKey);
  if (problem) return problem;

  const present = roster.get(client)?.operatorKey;
  const isKept = present !== undefined && sameBytes(present, operatorKey);
  if (isKept || mayOperate(admitted(roster, card, 0, level), operatorKey, state)) return undefined;
  return `the operator's key of ${client} is malformed or already used`;
}

/** The members that could take part, and have not said that they know this level. */
export function laggingMembers({ roster, sharing }: SharingState, level: number): string[] {
  const takesPart = ({ name, role, stopped }: Member) =>
    !stopped && (role !== 'client' || sharing.seats.has(name));
  const lagging = [...roster.values()].filter((each) => takesPart(each) && each.level < level);
  return lagging.map(({ name }) => name);
}

export function checkUpgrade(state: SharingState, { level, behind }: ChangeOf<'upgrade'>) {
  if (level !== state.level + 1) return `the deployment is at level ${state.level}`;
  const stranger = behind.find((name) => !state.roster.has(name));
  if (stranger) return `${stranger} is not a member`;

  const lagging = laggingMembers(state, level);
  const unnamed = lagging.filter((name) => !behind.includes(name));
  if (unnamed.length > 0) {
    return `${listed(unnamed)} ${unnamed.length === 1 ? 'has' : 'have'} not yet run a hushbus that knows level ${level}. Start that there, or pass --leave-behind NAME`;
  }

  const { seats, threshold } = state.sharing;
  const staying = [...seats.keys()].filter((name) => !lagging.includes(name));
  const needed = quorum(seats.size, threshold);
  if (staying.length >= needed) return undefined;
  return `only ${staying.length} clients would go on, and rounds need ${needed}`;
}
