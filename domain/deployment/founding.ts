import * as v from 'valibot';
import { sameBytes, toHex } from '../bytes.ts';
import { maxMixes } from '../cascade/settings.ts';
import { foundedCascade } from '../cascade/state.ts';
import { noHandshakes } from '../channel/named/state.ts';
import type { CryptoProvider, Random, Signer } from '../crypto/provider.ts';
import { HushbusError } from '../errors.ts';
import { emptyRegister } from '../keys/issued/register.ts';
import {
  type Body,
  contentOf,
  type Envelope,
  isSigned,
  openEnvelope,
  sign,
} from '../log/envelope.ts';
import { bytes, count, listOf } from '../log/fields.ts';
import { allows, firstLevel, levelOf } from '../log/level.ts';
import type { Roster } from '../log/roster.ts';
import {
  admitted,
  type Card,
  cardSchema,
  checkCard,
  maxMembers,
  membersIn,
} from '../log/roster.ts';
import { checkCommittee } from '../sharing/committee.ts';
import { foundedSharing } from '../sharing/state.ts';
import { firstSnapshots } from '../snapshots/state.ts';
import { type SharedSettings, sharedSettings } from './shared-settings.ts';
import type { State } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    founded: { actor: string; threshold: number; clients: number };
  }
}

export const foundingSchema = v.strictObject({
  type: v.literal('deployment.founded'),
  nonce: bytes(16),
  threshold: count,
  drills: v.boolean(),
  /** Absent at level 1. */
  level: v.optional(v.pipe(count, v.minValue(firstLevel + 1))),
  members: listOf(cardSchema, maxMembers),
  settings: v.optional(sharedSettings),
  /** From level 3. Votes are events too, so with fewer, one snapshot would call for the next. */
  snapshotEvery: v.optional(v.pipe(count, v.minValue(10))),
});

interface FoundingTerms {
  readonly threshold: number;
  readonly drills: boolean;
  readonly level?: number;
  /** One dealer. Mixes stand in the order of the cascade. */
  readonly members: readonly Card[];
  readonly settings?: SharedSettings | undefined;
  readonly snapshotEvery?: number | undefined;
}

/** The first record of a log. Throws a usage error if the terms breaks a limit. */
export function found(
  world: { crypto: CryptoProvider; random: Random; now: number },
  dealer: Signer,
  terms: FoundingTerms,
): { record: Uint8Array; deployment: string } {
  const roster = rosterOf(terms);
  if (typeof roster === 'string') throw new HushbusError(roster, 'usage');

  const nothing = new Uint8Array();
  const record = sign(dealer, 'event', {
    deployment: nothing,
    sender: membersIn(roster, 'dealer')[0]?.name ?? '',
    sequence: 0,
    previous: nothing,
    time: world.now,
    seen: 0,
    seenHash: nothing,
    event: { type: 'deployment.founded', nonce: world.random(16), ...terms },
  } satisfies Body);
  return { record, deployment: readFounding(world.crypto, record).deployment };
}

/** The state that a founding record gives. Throws if it is none. */
export function readFounding(crypto: CryptoProvider, record: Uint8Array): State {
  const envelope = openEnvelope(record, isSigned(crypto, 'event', record));
  const state =
    typeof envelope === 'string' ? envelope : foundedState(envelope, crypto.hash('sha256', record));
  if (typeof state === 'string') throw new HushbusError(`the founding event is bad: ${state}`);
  return state;
}

/** The settings in a founding record that `readFounding` has accepted. */
export function settingsIn(record: Uint8Array): SharedSettings {
  return contentOf(v.object({ event: foundingSchema }), record)?.event.settings ?? {};
}

function foundedState({ key, body }: Envelope, id: Uint8Array): State | string {
  const { event } = body;
  if (!v.is(foundingSchema, event)) return 'it does not found a deployment';
  const roster = rosterOf(event);
  if (typeof roster === 'string') return roster;

  const dealer = roster.get(body.sender);
  if (dealer?.role !== 'dealer' || !sameBytes(dealer.key, key)) return 'its dealer did not sign it';

  const clients = membersIn(roster, 'client').map(({ name }) => name);
  const state: State = {
    deployment: toHex(id),
    level: event.level ?? firstLevel,
    levelSince: 1,
    drills: event.drills,
    roster,
    sharing: foundedSharing(clients, event.threshold, body.time),
    cascade: foundedCascade,
    handshakes: noHandshakes,
    certificates: emptyRegister,
    proposals: new Map(),
    operators: new Map(),
    revocations: [],
    invitations: new Map(),
    outcomes: [
      { kind: 'founded', actor: dealer.name, threshold: event.threshold, clients: clients.length },
    ],
  };
  if (!allows(state, 'snapshots')) return state;
  return { snapshots: firstSnapshots(state, event.snapshotEvery), ...state };
}

function rosterOf({
  members,
  threshold,
  level = firstLevel,
  settings,
  snapshotEvery,
}: FoundingTerms): Roster | string {
  if (snapshotEvery && !allows({ level }, 'snapshots')) {
    return `snapshots need level ${levelOf('snapshots')}`;
  }
  const hasLogins = members.some(({ login }) => login);
  if (
    (settings && !allows({ level }, 'field:settings')) ||
    (hasLogins && !allows({ level }, 'field:login'))
  ) {
    return `logins and settings need level ${levelOf('field:login')}`;
  }

  let roster: Roster = new Map();
  for (const card of members) {
    if (roster.has(card.name)) return `two actors are named ${card.name}`;
    if (card.role === 'operator' && !allows({ level }, 'role:operator')) {
      return `an operator's login needs level ${levelOf('role:operator')}`;
    }
    const problem = checkCard(roster, card, { level });
    if (problem) return problem;
    roster = admitted(roster, card, 1, level);
  }

  if (membersIn(roster, 'dealer').length !== 1) return 'a deployment has exactly one dealer';
  if (membersIn(roster, 'mix').length > maxMixes) return `a cascade has at most ${maxMixes} mixes`;
  return checkCommittee(membersIn(roster, 'client').length, threshold) ?? roster;
}
