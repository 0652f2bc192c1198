// Changes to the roster and the committee.

import { setTimeout as sleep } from 'node:timers/promises';
import { NotRunningError } from '../actors/host/control/client.ts';
import type { ActorCard } from '../config/card.ts';
import { actorNames, readCard, withLogin } from '../config/card.ts';
import type { Committee } from '../domain/deployment/listings.ts';
import { failureCodeOf, HushbusError } from '../domain/errors.ts';
import { highestLevel } from '../domain/log/level.ts';
import type { Card, Role } from '../domain/log/roster.ts';
import { checkCommittee, describeTolerance } from '../domain/sharing/committee.ts';
import { enrol, makeKeys, unenrol } from './enrol.ts';
import type { ProposingOptions } from './proposals.ts';
import { operatorsAtHand, proposeChange, proposersIn } from './proposals.ts';
import type { Caller } from './requests.ts';
import { ask, requireLevel } from './requests.ts';

export interface ReshareOptions extends ProposingOptions {
  readonly threshold?: number;
  readonly add?: string[];
  readonly remove?: string[];
  readonly card?: string[];
}

const startPatienceMs = 15_000;

/** Says what was done, unless that awaits approval. */
export async function admitActor(options: ProposingOptions & { card?: string }, name: string) {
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
  for (const name of local) cards.push(await newLocalCard(options, committee, name, 'client'));
  for (const card of cards) await enrol(options, card);
  if (!options.propose) await Promise.all(local.map((name) => awaitStart(options, name)));

  const change = {
    kind: 'reshare',
    threshold,
    add: cards.map((card) => forLog(card, committee)),
    remove,
  } as const;
  const isDone = await proposeChange(options, change, via);
  return isDone ? describeTolerance(size, threshold) : undefined;
}

/** Whether it has been removed. Otherwise that awaits approval. */
export async function removeMember(options: ProposingOptions, name: string): Promise<boolean> {
  actorNames([name]);
  const via = proposersIn(options, name);
  await requireLevel(options, via, 2);
  const isDone = await proposeChange(options, { kind: 'remove', member: name }, via);
  if (isDone) await unenrol(options, name);
  return isDone;
}

/** Gives the level afterwards, and whether this raised it. */
export async function upgradeLevel(options: ProposingOptions & { leaveBehind?: string[] }) {
  const behind = actorNames(options.leaveBehind);
  const via = proposersIn(options).filter((name) => !behind.includes(name));
  if (via.length === 0)
    throw new HushbusError('run this on a machine that is not left behind', 'usage');
  const { level } = await ask(options, via, 'committee', null);
  if (level === undefined)
    throw new HushbusError('the actors here run an earlier hushbus. Restart them first.');
  if (level >= highestLevel) return { level, isRaised: false };

  const isRaised = await proposeChange(options, { kind: 'upgrade', level: level + 1, behind }, via);
  return { level: isRaised ? level + 1 : level, isRaised };
}

/** An actor of the first release gives no level. */
function forLog(card: ActorCard, { level = 1 }: Committee): Card {
  return level < 2 ? card.member : withLogin(card);
}

/** Keys are made here only for an actor that lives here, so that no private key need travel. */
async function newLocalCard(
  options: Caller,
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
  return makeKeys(options.dir, name, role).card;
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
  for (const deadline = performance.now() + startPatienceMs; performance.now() < deadline; ) {
    try {
      return void (await ask({ ...options, onDemand: false }, [name], 'committee', null));
    } catch (error) {
      if (!(error instanceof NotRunningError)) throw error;
      options.observer?.progress(`waiting for ${name} to start`);
      await sleep(100);
    }
  }
}
