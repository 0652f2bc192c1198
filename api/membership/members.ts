// Changes to the roster and the committee.

import { NotRunningError } from '../../actors/host/control/client.ts';
import { deadlineIn, pollUntil } from '../../bus/polling.ts';
import type { ActorCard } from '../../config/card.ts';
import { actorNames, readCard, withLogin } from '../../config/card.ts';
import { fromHex } from '../../domain/bytes.ts';
import { failureCodeOf, HushbusError } from '../../domain/errors.ts';
import { allows, checkLevel, firstLevel, highestLevel } from '../../domain/log/level.ts';
import type { Card, Role } from '../../domain/log/roster.ts';
import { isSshKeyId } from '../../domain/log/ssh-signature.ts';
import type { Committee } from '../../domain/report/listings.ts';
import { sharedKeysOf } from '../../domain/report/operators.ts';
import { describeTolerance } from '../../domain/report/safety.ts';
import { describeStandingKey } from '../../domain/report/stakes.ts';
import { checkCommittee } from '../../domain/sharing/committee.ts';
import type { Caller } from '../calling/requests.ts';
import { ask, requireLevel } from '../calling/requests.ts';
import type { ProposingOptions } from '../governance/proposals.ts';
import { operatorsAtHand, proposeChange } from '../governance/proposals.ts';
import { proposersIn } from '../governance/proposers.ts';
import { enrol, makeKeys, unenrol } from './enrol.ts';
import { type SshKeyOptions, sshKeyFor } from './operator-ssh-key.ts';

export interface ReshareOptions extends ProposingOptions, SshKeyOptions {
  readonly threshold?: number;
  readonly add?: string[];
  readonly remove?: string[];
  readonly card?: string[];
}

const startPatienceMs = 15_000;

/** Says what was done, unless that awaits approval. */
export async function admitActor(
  options: ProposingOptions & SshKeyOptions & { card?: string },
  name: string,
) {
  actorNames([name]);
  const via = proposersIn(options, name);
  const committee = await ask(options, via, 'committee', null);
  const known = committee.roles.find((member) => member.name === name)?.role;
  const mistake = options.card && !known ? undefined : checkName(name, known, committee);
  if (mistake) throw new HushbusError(mistake, 'usage');

  const card = options.card
    ? readCard(options.card)
    : await newLocalCard(options, committee, name, known ?? 'user');
  if (card.member.name !== name) {
    throw new HushbusError(`${options.card} is the card of ${card.member.name}`, 'usage');
  }

  const proposing = proposeChange(options, { kind: 'admit', card: forLog(card, committee) }, via);
  // Whatever becomes of the proposal: a local actor's old login is gone already, and a change that
  // is made but not complete may be waiting for this very actor.
  const isDone = await proposing.then(
    (isMade) => enrol(options, card).then(() => isMade),
    async (error: unknown) => {
      if (!options.card || failureCodeOf(error) === 'incomplete') await enrol(options, card);
      throw error;
    },
  );
  const detail = known === 'client' ? ', whose shares are repaired as it starts' : '';
  if (!isDone) return undefined;
  return known
    ? `Admitted ${name} under a new key${detail}.`
    : `Added ${name}, a new ${card.member.role}.`;
}

/** Says what the new committee tolerates, unless the change awaits approval. */
export async function reshareSecrets(options: ReshareOptions) {
  const cards = (options.card ?? []).map(readCard);
  const carded = cards.map(({ member }) => member.name);
  const added = actorNames([...carded, ...(options.add ?? [])]);
  const remove = actorNames(options.remove);
  const committee = await ask(options, proposersIn(options), 'committee', null);
  const threshold = options.threshold ?? committee.threshold;
  const size = committee.clients.length + added.length - remove.length;
  const mistake = checkNames(committee, added, remove) ?? checkCommittee(size, threshold);
  if (mistake) throw new HushbusError(mistake, 'usage');

  const via = proposersIn(options).filter((name) => !added.includes(name));
  const local = added.filter((name) => !carded.includes(name));
  if (options.operatorSshKey && local.length === 0) {
    throw new HushbusError('--operator-ssh-key is for the clients that --add makes', 'usage');
  }
  for (const name of local) cards.push(await newLocalCard(options, committee, name, 'client'));
  const add = cards.map((card) => forLog(card, committee));
  for (const card of cards) await enrol(options, card);
  if (!options.propose) await Promise.all(local.map((name) => awaitStart(options, name)));

  const change = {
    kind: 'reshare',
    threshold,
    add,
    remove,
  } as const;
  const isDone = await proposeChange(options, change, via);
  const staying = (committee.operatorKeys ?? [])
    .filter(({ client }) => committee.clients.includes(client) && !remove.includes(client))
    .map(({ client, key }) => ({ name: client, operatorKey: fromHex(key) }));
  const shared = sharedKeysOf([...staying, ...add]);
  return isDone ? describeTolerance(size, threshold, size, shared) : undefined;
}

/** Whether it has been removed. Otherwise that awaits approval. */
export async function removeMember(options: ProposingOptions, name: string): Promise<boolean> {
  actorNames([name]);
  const via = proposersIn(options, name);
  await requireLevel(options, via, 'change:remove');
  const { roles } = await ask(options, via, 'committee', null);
  if (roles.some((each) => each.name === name && each.role === 'operator')) {
    options.observer?.notice(describeStandingKey(name));
  }
  const isDone = await proposeChange(options, { kind: 'remove', member: name }, via);
  if (isDone) await unenrol(options, name);
  return isDone;
}

/**
 * Takes the deployment to this build's level. The log goes up one level at a time, by a proposal for
 * each, so this stops at the first that must wait for operators.
 */
export async function upgradeLevel(options: ProposingOptions & { leaveBehind?: string[] }) {
  const behind = actorNames(options.leaveBehind);
  const via = proposersIn(options).filter((name) => !behind.includes(name));
  if (via.length === 0)
    throw new HushbusError('run this on a machine that is not left behind', 'usage');
  const { level: present } = await ask(options, via, 'committee', null);
  if (present === undefined)
    throw new HushbusError('the actors here run an earlier hushbus. Restart them first.');

  const tell = (text: string) => options.observer?.notice(text);
  if (present >= highestLevel) tell(`The deployment is already at level ${present}.`);
  for (let level = present + 1; level <= highestLevel; level++) {
    if (await proposeChange(options, { kind: 'upgrade', level, behind }, via)) {
      tell(`The deployment is now at level ${level}.`);
      continue;
    }
    if (level < highestLevel) {
      tell(
        `That leads to level ${level}. Then run \`hushbus upgrade\` again, for level ${level + 1}.`,
      );
    }
    return;
  }
}

/** An actor of the first release gives no level. */
function forLog(card: ActorCard, committee: Committee): Card {
  const { level = firstLevel } = committee;
  const { operatorKey } = card.member;
  if (operatorKey && isSshKeyId(operatorKey)) requireSshKeys(committee);
  return allows({ level }, 'field:login') ? withLogin(card) : card.member;
}

/** Keys are made here only for an actor that lives here, so that no private key need travel. */
async function newLocalCard(
  options: SshKeyOptions,
  committee: Committee,
  name: string,
  role: Role,
): Promise<ActorCard> {
  if (!options.dir.localActors().includes(name) && !operatorsAtHand(options, committee)) {
    throw new HushbusError(
      `run \`hushbus keygen\` on the machine of ${name}, and pass its card with --card`,
      'usage',
    );
  }
  if (options.operatorSshKey) requireSshKeys(committee);
  // An actor of the first release gives no keys.
  const present = committee.operatorKeys?.find(({ client }) => client === name)?.key;
  const sshKey = await sshKeyFor(options, { name, role }, present ? fromHex(present) : undefined);
  return makeKeys(options.dir, name, role, sshKey).card;
}

function requireSshKeys({ level = firstLevel }: Committee): void {
  const early = checkLevel({ level }, 'operator-ssh-keys');
  if (early) throw new HushbusError(`an operator's key is an SSH key, and ${early}`);
}

/** An unknown name makes a new user, which a slip of the keyboard should not. */
function checkName(name: string, role: Role | undefined, { clients, roles }: Committee) {
  if (role === 'client' ? !clients.includes(name) : !role && name.startsWith('client-')) {
    return `${name} is not in the committee. Use \`hushbus reshare --add ${name}\`.`;
  }
  if (role) return undefined;
  const shortened = (text: string) => [...text].map((_, k) => text.slice(0, k) + text.slice(k + 1));
  const forms = [name, ...shortened(name)];
  const meant = roles.find(
    (other) =>
      other.role !== 'user' &&
      [other.name, ...shortened(other.name)].some((form) => forms.includes(form)),
  );
  return meant && `there is no ${name}. Did you mean ${meant.name}?`;
}

/** Asked before any key is made. */
function checkNames({ clients, roles }: Committee, added: string[], removed: string[]) {
  const stranger = removed.find((name) => !clients.includes(name));
  if (stranger) return `${stranger} is not in the committee`;
  const seated = added.find((name) => clients.includes(name));
  if (seated) return `${seated} is already in the committee`;
  const other = roles.find(({ name, role }) => added.includes(name) && role !== 'client');
  return other && `${other.name} is a ${other.role}`;
}

/** If it does not start, the round goes on without it, or says that it cannot. */
async function awaitStart(options: Caller, name: string): Promise<void> {
  const schedule = { deadline: deadlineIn(startPatienceMs), everyMs: 100, signal: options.signal };
  await pollUntil(schedule, () =>
    ask({ ...options, onDemand: false }, [name], 'committee', null).catch((error) => {
      if (!(error instanceof NotRunningError)) throw error;
      options.observer?.progress(`waiting for ${name} to start`);
    }),
  );
}
