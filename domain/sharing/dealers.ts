// Who may deal what. Under a prefix, only its writers may. Elsewhere the dealer may, and so may each
// user whom the operators allow, who adds secrets of its own and has no say over another's.

import { allows, checkLevel } from '../log/level.ts';
import type { Member } from '../log/roster.ts';
import { type Refusal, refused } from '../log/rule.ts';
import { derivedOnce } from '../maps.ts';
import { quoted } from '../text.ts';
import {
  checkSecretName,
  maxRevisionsOfPrefix,
  maxRevisionsOfUser,
  maxSecrets,
  maxSecretsOfUser,
} from './limits.ts';
import { checkWriter, prefixOf, writesAnyPrefix } from './prefixes/prefixes.ts';
import { checkReaders } from './readers.ts';
import {
  countNames,
  isInForce,
  type Listing,
  listingsOf,
  type Prefix,
  revisionsOf,
  type Secret,
  type SharingState,
  secretNamed,
} from './state.ts';

export type Asked = Pick<Listing, 'name' | 'readers' | 'needsApproval' | 'replaces' | 'origin'>;

/** Outside any prefix. */
export function mayDeal({ sharing }: SharingState, { name, role }: Member): boolean {
  return role === 'dealer' || sharing.dealers.includes(name);
}

export function mayDealAnywhere(state: SharingState, member: Member): boolean {
  return mayDeal(state, member) || writesAnyPrefix(state, member);
}

/** At level 1 no user has a part in a deal, so its event is wrong rather than late. */
export function checkRoleInDeal(state: SharingState, { role }: Member): Refusal | undefined {
  return role === 'user' && !allows(state, 'users-deal')
    ? refused('a user cannot send it')
    : undefined;
}

/** `ahead` is how many other new secrets come before it in its round. */
export function checkDeal(
  state: SharingState,
  dealer: Member,
  asked: Asked,
  ahead = 0,
): string | undefined {
  const { name, replaces } = asked;
  const prefix = prefixOf(state, name);
  return (
    (asked.origin && checkLevel(state, 'imports')) ??
    checkDealer(state, dealer, asked, ahead) ??
    checkSecretName(name) ??
    (prefix
      ? checkUnderPrefix(state, prefix, dealer, asked, ahead)
      : checkFirstReaders(state, asked)) ??
    checkPlace(state, dealer, name, replaces, ahead)
  );
}

/** What is restored waits for operators to give it readers. */
export function checkFirstReaders(
  state: SharingState,
  { readers, origin }: Pick<Listing, 'readers' | 'origin'>,
) {
  return origin && readers.length === 0 ? undefined : checkReaders(state, readers);
}

/** Whether the rule under which it was asked for still lets its dealer deal it. */
export function isStillAllowed(
  state: SharingState,
  { name, dealer, prefix: asked }: Listing,
): boolean {
  const prefix = prefixOf(state, name);
  return prefix?.name === asked && !(prefix && checkWriter(state, prefix, dealer));
}

export function checkPlace(
  state: SharingState,
  dealer: Member,
  name: string,
  replaces: number | undefined,
  ahead: number,
): string | undefined {
  const { jobs, secrets } = state.sharing;
  // Several members may deal, so a name is taken from when it is asked for.
  const queued = queuedIn(jobs);
  // At level 1, the dealer's own second request is late rather than wrong.
  const isIgnored = (listing: Listing) =>
    !allows(state, 'users-deal') && listing.dealer === dealer.name;
  const rival = queued.get(name);
  if (rival && !isIgnored(rival)) return `${quoted(name)} is being dealt or made just now`;

  const existing = secretNamed(state, name);
  if (existing?.key) return `there is a key named ${quoted(name)}`;
  const coming = ahead + (allows(state, 'users-deal') ? queued.size : 0);
  if (allows(state, 'ownership') && secrets.size + coming >= 2 * maxSecrets) {
    return `a deployment holds at most ${2 * maxSecrets} values, with old revisions and replacements that await approval`;
  }
  if (replaces !== undefined) {
    return existing?.id === replaces ? undefined : `${quoted(name)} is not the secret to replace`;
  }
  if (existing) return `${quoted(name)} already exists; pass --replace to overwrite it`;
  if (revisionsOf(state, name).length > 0) {
    return prefixOf(state, name)
      ? undefined
      : `${quoted(name)} still has old revisions. Operators can erase them: hushbus delete --erase`;
  }
  // A deleted name keeps its place, so that there is always room to roll it back.
  const isFull = countNames(state) + coming >= maxSecrets;
  return isFull ? `a deployment holds at most ${maxSecrets} secrets` : undefined;
}

/** A writer who could choose the readers could give itself the old revisions. */
function checkUnderPrefix(
  state: SharingState,
  prefix: Prefix,
  writer: Member,
  { readers, needsApproval }: Asked,
  ahead: number,
) {
  if (readers.length > 0 || needsApproval) {
    return `under the prefix ${quoted(prefix.name)}, only operators say who reads a secret and whether that needs approval`;
  }
  const { secrets, jobs } = state.sharing;
  const [held, coming] = [countsOf(secrets), countsQueued(jobs)];
  const total = (by: keyof Counts, name: string) =>
    ahead + (held[by].get(name) ?? 0) + (coming[by].get(name) ?? 0);
  const wayOut = 'Wait for old ones to run out, or have operators shorten --keep';
  if (total('byPrefix', prefix.name) >= maxRevisionsOfPrefix) {
    return `the prefix ${quoted(prefix.name)} holds at most ${maxRevisionsOfPrefix} revisions. ${wayOut}`;
  }
  if (writer.role !== 'user' || total('byWriter', writer.name) < maxRevisionsOfUser)
    return undefined;
  return `a user writes at most ${maxRevisionsOfUser} revisions, under all prefixes together. ${wayOut}`;
}

/** Why this member has no right to deal this. */
export function checkDealer(
  state: SharingState,
  member: Member,
  asked: Asked,
  ahead: number,
): string | undefined {
  const { name, role } = member;
  const prefix = prefixOf(state, asked.name);
  if (prefix) return checkWriter(state, prefix, name);
  if (role === 'dealer') return undefined;
  if (!mayDeal(state, member)) {
    return `${name} may not deal. The operators can allow that: hushbus dealers --add ${name}`;
  }

  const old = state.sharing.secrets.get(asked.replaces ?? 0);
  if (old) {
    if (old.dealer === name) return undefined;
    return `${quoted(old.name)} was dealt by ${old.dealer}, and a user can replace only its own secrets`;
  }

  const own = ahead + (countsOf(state.sharing.secrets).byDealer.get(name) ?? 0);
  return own < maxSecretsOfUser ? undefined : `a user deals at most ${maxSecretsOfUser} secrets`;
}

const queuedIn = derivedOnce((jobs: SharingState['sharing']['jobs']) => {
  return new Map(jobs.flatMap(({ task }) => listingsOf(task)).map((each) => [each.name, each]));
});

type Counts = Record<'byDealer' | 'byPrefix' | 'byWriter', Map<string, number>>;

const countsOf = derivedOnce((secrets: SharingState['sharing']['secrets']) =>
  tally(secrets.values()),
);
const countsQueued = derivedOnce((jobs: SharingState['sharing']['jobs']) =>
  tally(queuedIn(jobs).values()),
);

/** An entry counts against the prefix under which it was dealt and its writer, or else its dealer. */
function tally(entries: Iterable<Listing & Pick<Secret, 'retired'>>): Counts {
  const counts: Counts = { byDealer: new Map(), byPrefix: new Map(), byWriter: new Map() };
  const add = (by: keyof Counts, name: string) =>
    counts[by].set(name, (counts[by].get(name) ?? 0) + 1);
  for (const entry of entries) {
    const { dealer, prefix } = entry;
    if (prefix !== undefined) {
      add('byPrefix', prefix);
      add('byWriter', dealer);
    } else if (isInForce(entry)) add('byDealer', dealer);
  }
  return counts;
}
