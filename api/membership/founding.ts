// The two ways to found a deployment: every actor on this machine, or from their cards.

import { randomBytes } from 'node:crypto';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { createNkey } from '../../bus/nkey.ts';
import { type ActorCard, cardText, withLogin } from '../../config/card.ts';
import type { Folder } from '../../config/folder.ts';
import { writeNkeySeed } from '../../config/key-files.ts';
import { type Choices, configText } from '../../config/template.ts';
import { fromHex } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import type { Signer } from '../../domain/crypto/provider.ts';
import { found } from '../../domain/deployment/founding.ts';
import { HushbusError } from '../../domain/errors.ts';
import { highestLevel } from '../../domain/log/level.ts';
import type { Role } from '../../domain/log/roster.ts';
import { sharedKeysOf } from '../../domain/report/operators.ts';
import { describeTolerance } from '../../domain/report/safety.ts';
import type { Caller } from '../calling/requests.ts';
import { makeKeys, signerForCard } from './enrol.ts';

export interface FoundingPlan extends Omit<Choices, 'deployment' | 'trial'> {
  readonly threshold: number;
}

export interface Headcount {
  readonly clients: number;
  readonly mixes: number;
  readonly users: number;
}

export const usualHeadcount: Headcount = { clients: 5, mixes: 3, users: 1 };
export const usualThreshold = 3;

/** Makes every actor's keys here. Returns the deployment's id. */
export function foundOnThisMachine(
  caller: Caller,
  plan: FoundingPlan,
  headcount: Headcount,
  /** For each client in turn, its operator's SSH key. Any other gets a key that is made here. */
  sshKeys: readonly Uint8Array[] = [],
): string {
  const folder = caller.dir;
  begin(folder, [folder.founding, folder.actors, folder.cards]);

  const numbered = (role: Role, count: number) =>
    Array.from(
      { length: count },
      (_, index) => makeKeys(folder, `${role}-${index + 1}`, role, sshKeys[index]).card,
    );
  const dealer = makeKeys(folder, 'dealer', 'dealer');
  const cards = [
    dealer.card,
    ...numbered('client', headcount.clients),
    ...numbered('mix', headcount.mixes),
    ...numbered('user', headcount.users),
    makeKeys(folder, 'dashboard', 'dashboard').card,
  ];
  return finish(caller, plan, dealer.signer, cards, true);
}

/** The dealer's keys must be here, and are made if no card is a dealer's. Returns the id. */
export function foundFromCards(
  caller: Caller,
  plan: FoundingPlan,
  cards: readonly ActorCard[],
): string {
  const folder = caller.dir;
  const twin = cards.find((card) => cards.find(({ nkey }) => nkey === card.nkey) !== card);
  if (twin)
    throw new HushbusError(
      `${twin.member.name}'s card is given twice, or shares its nkey`,
      'usage',
    );
  refuseLeftovers(folder, [folder.founding]);

  const given = cards.find(({ member }) => member.role === 'dealer');
  if (given) return finish(caller, plan, signerForCard(folder, given), cards, false);

  const dealer = makeKeys(folder, 'dealer', 'dealer');
  return finish(caller, plan, dealer.signer, [dealer.card, ...cards], false);
}

export function refuseExisting(folder: Folder): void {
  if (!folder.hasDeployment()) return;
  throw new HushbusError(
    `${folder.root} already holds a deployment. Choose another --dir.`,
    'usage',
  );
}

/** While this file exists, what is in the folder was left by an `init` that did not finish. */
function markerOf(folder: Folder): string {
  return join(folder.root, 'init-unfinished');
}

function begin(folder: Folder, paths: readonly string[]): void {
  refuseLeftovers(folder, paths);
  writePrivate(markerOf(folder), '');
  for (const path of paths) rmSync(path, { recursive: true, force: true });
}

export function refuseLeftovers(folder: Folder, paths: readonly string[]): void {
  refuseExisting(folder);
  const leftover = paths.find((path) => existsSync(path));
  if (!leftover || existsSync(markerOf(folder))) return;
  throw new HushbusError(
    `${leftover} exists but ${folder.config} does not. Put that file back, run \`hushbus join\`, or choose another --dir.`,
    'usage',
  );
}

function finish(
  { dir: folder, observer }: Caller,
  plan: FoundingPlan,
  dealer: Signer,
  cards: readonly ActorCard[],
  trial: boolean,
): string {
  const members = cards.map(withLogin);
  const { threshold, profile, exitAllow } = plan;
  const world = { crypto: native, random: randomBytes, now: Date.now() };
  const { record, deployment } = found(world, dealer, {
    threshold,
    drills: trial,
    level: highestLevel,
    members,
    settings: { profile, exitAllow: exitAllow && [...exitAllow] },
  });

  writePrivate(markerOf(folder), '');
  for (const card of cards) writePrivate(folder.card(card.member.name), cardText(card));
  writeNkeySeed(folder.auditorNkey, createNkey().seed);
  writePrivate(folder.founding, record);
  writePrivate(folder.config, configText({ ...plan, deployment: fromHex(deployment), trial }));
  rmSync(markerOf(folder));

  observer?.notice(`Founded a deployment in ${folder.root}.`);
  const { length: size } = members.filter(({ role }) => role === 'client');
  observer?.notice(describeTolerance(size, threshold, size, sharedKeysOf(members)));
  return deployment;
}
