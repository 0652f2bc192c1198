// Before the founding there is no log, so the host keeps the invitations and the cards in a file.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { isPublicNkey } from '../../bus/nkey.ts';
import { pinOf } from '../../bus/pin.ts';
import { authorityPath, hostedAt } from '../../config/bus-address.ts';
import { readCard, withLogin } from '../../config/card.ts';
import type { Folder } from '../../config/folder.ts';
import { recordFile } from '../../config/record-file.ts';
import type { Invitee } from '../../config/token.ts';
import { maxMixes } from '../../domain/cascade/settings.ts';
import { native } from '../../domain/crypto/native.ts';
import { sharedSettings } from '../../domain/deployment/shared-settings.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { keptAfterExpiryMs } from '../../domain/governance/invitations.ts';
import type { JoinAnswer, JoinRequest } from '../../domain/governance/join-messages.ts';
import { type Invitation, invitationSchema } from '../../domain/governance/joining-state.ts';
import { judgeRedemption } from '../../domain/governance/redemption.ts';
import { count } from '../../domain/log/fields.ts';
import { highestLevel } from '../../domain/log/level.ts';
import {
  admitted,
  type Card,
  cardSchema,
  checkCard,
  fingerprintOf,
  maxMembers,
  type Roster,
} from '../../domain/log/roster.ts';
import { checkCommittee } from '../../domain/sharing/committee.ts';
import type { Caller } from '../calling/requests.ts';
import { foundFromCards } from './founding.ts';

const address = v.object({ host: v.string(), port: count });
const schema = v.object({
  address,
  listen: address,
  threshold: count,
  settings: sharedSettings,
  socksPort: v.optional(count),
  dashboardPort: v.optional(count),
  /** In the order given, which for mixes is that of the cascade. */
  invited: v.array(v.object({ invitation: invitationSchema, card: v.optional(cardSchema) })),
});

export type Founders = v.InferOutput<typeof schema>;

const file = recordFile(
  'founders',
  schema,
  'Delete it. If nothing is founded yet, start again with `hushbus init`.',
);
const pathIn = (dir: Folder) => join(dir.host, 'founders');

export const readFounders = (dir: Folder) => file.read(pathIn(dir));

export function ownPin(dir: Folder): Uint8Array {
  return required(pinOf(readFileSync(authorityPath(dir), 'utf8')), "the host's pin");
}

/** Throws a usage error, and writes nothing, if these could not found a deployment. */
export function writeFounders(dir: Folder, founders: Founders): void {
  const problem = checkInvitees(
    founders.invited.map(({ invitation }) => invitation),
    founders.threshold,
  );
  if (problem) throw new HushbusError(problem, 'usage');
  file.write(pathIn(dir), founders);
}

export function checkInvitees(invitees: readonly Invitee[], threshold: number): string | undefined {
  const having = (role: string) =>
    invitees.filter((each) => each.role === role).map(({ name }) => name);
  const twin = invitees.find((each) => invitees.find(({ name }) => name === each.name) !== each);
  if (twin) return `${twin.name} is invited twice`;
  if (invitees.some(({ name, role }) => name === 'dealer' || role === 'dealer')) {
    return 'the dealer runs on this machine, and needs no invitation';
  }
  if (invitees.length >= maxMembers) return `a deployment has at most ${maxMembers} actors`;
  if (having('mix').length > maxMixes) return `a cascade has at most ${maxMixes} mixes`;

  const clients = having('client');
  for (const { name, operates } of invitees.filter((each) => each.operates)) {
    if (!clients.includes(operates ?? ''))
      return `${name} is to operate ${operates}, which is not an invited client`;
    const first = invitees.find((each) => each.operates === operates);
    if (first?.name !== name) return `${first?.name} and ${name} cannot both operate ${operates}`;
  }
  const problem = checkCommittee(clients.length, threshold);
  return (
    problem && `${problem.replace(/\.$/, '')}. A client is invited as client-1, or as NAME:client.`
  );
}

/** A new invitation takes the place of that name's old one, and of any card that came with it. */
export function withInvitation(founders: Founders, invitation: Invitation): Founders {
  const index = founders.invited.findIndex((each) => each.invitation.name === invitation.name);
  const invited =
    index < 0
      ? [...founders.invited, { invitation }]
      : founders.invited.with(index, { invitation });
  return { ...founders, invited };
}

export function withoutInvitation(founders: Founders, name: string): Founders {
  const invited = founders.invited.filter(({ invitation }) => invitation.name !== name);
  if (invited.length === founders.invited.length)
    throw new HushbusError(`${name} is not invited`, 'usage');
  return { ...founders, invited };
}

export function awaited({ invited }: Founders): string[] {
  return invited.filter(({ card }) => !card).map(({ invitation }) => invitation.name);
}

/** A used token can still fetch the founding event, for a machine that is slow to start. */
export function founderTokens(founders: Founders | undefined): string[] {
  const invitations = founders?.invited.map(({ invitation }) => invitation) ?? [];
  return invitations
    .filter(({ expires }) => expires + keptAfterExpiryMs > Date.now())
    .map(({ login }) => login);
}

/** Stores a card that is good. Undefined if the token is not a founder's. */
export function answerFounder(
  { dir, observer }: Caller,
  login: string,
  request: JoinRequest,
): JoinAnswer | undefined {
  const founders = readFounders(dir);
  const entry = founders?.invited.find(({ invitation }) => invitation.login === login);
  if (!founders || !entry) return undefined;
  const { invitation } = entry;
  const usedBy = entry.card && fingerprintOf(entry.card);
  const redemption = judgeRedemption(native, { invitation, usedBy }, request, Date.now());
  if (redemption.kind === 'repeated') return { kind: 'taken', awaited: awaited(founders) };
  if (redemption.kind !== 'new') return redemption;

  const { card } = redemption.signed;
  const invited = founders.invited.map((each) => (each === entry ? { invitation, card } : each));
  const next = { ...founders, invited };
  const reason = checkCards(dir, next);
  if (reason) return { kind: 'refused', reason };
  writeFounders(dir, next);
  observer?.notice(`${card.name} has joined, with fingerprint ${fingerprintOf(card)}.`);
  return { kind: 'taken', awaited: awaited(next) };
}

/** Call it once nobody is awaited. Gives the deployment's id. */
export function foundFromTokens(caller: Caller, founders: Founders): string {
  const { address, listen, threshold, settings, socksPort, dashboardPort } = founders;
  const plan = {
    threshold,
    nats: hostedAt(address, listen),
    ...settings,
    socksPort,
    dashboardPort,
  };
  const cards = cardsOf(caller.dir, founders).map(({ login = '', ...member }) => ({
    member,
    nkey: login,
  }));
  return foundFromCards(caller, plan, cards);
}

/** So that no card which is taken can keep the deployment from being founded. */
function checkCards(dir: Folder, founders: Founders): string | undefined {
  let roster: Roster = new Map();
  for (const card of cardsOf(dir, founders)) {
    const problem = isPublicNkey(card.login ?? '')
      ? checkCard(roster, card, { level: highestLevel })
      : `the login of ${card.name} is malformed`;
    if (problem) return problem;
    roster = admitted(roster, card, 1, highestLevel);
  }
  return undefined;
}

/** An operator's key goes onto its client's card, and either waits for the other. */
function cardsOf(dir: Folder, { invited }: Founders): Card[] {
  const cards = invited.flatMap(({ invitation, card }): Card[] => {
    if (!card) return [];
    const { operatorKey: _, ...own } = card;
    if (invitation.operates) return [own];
    const operator = invited.find((each) => each.invitation.operates === card.name);
    if (!operator) return [card];
    return operator.card ? [{ ...own, operatorKey: operator.card.operatorKey }] : [];
  });
  return [withLogin(readCard(dir.card('dealer'))), ...cards];
}
