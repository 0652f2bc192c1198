import type { Recovered } from '../../actors/host/control/requests.ts';
import { asBuffer } from '../../domain/bytes.ts';
import { failureCodeOf, HushbusError, messageOf, required } from '../../domain/errors.ts';
import type { Change, SingleChange } from '../../domain/governance/change.ts';
import { allows, firstLevel, needsLevel } from '../../domain/log/level.ts';
import type { SecretListing } from '../../domain/report/listings.ts';
import type { Groups } from '../../domain/sharing/groups.ts';
import { isGroup, membersOf } from '../../domain/sharing/groups.ts';
import { checkSecretSize } from '../../domain/sharing/limits.ts';
import { lookAlikes, matchName } from '../../domain/sharing/names.ts';
import { approximately, counted, listed, quoted } from '../../domain/text.ts';
import type { Caller } from '../calling/requests.ts';
import { allRoles, ask, findAfresh, localActors, requireLevel } from '../calling/requests.ts';
import { type WaitOptions, withApprovals } from '../governance/approval-wait.ts';
import type { ProposingOptions } from '../governance/proposals.ts';
import { proposersIn } from '../governance/proposers.ts';
import type { EditOptions } from '../governance/rights.ts';
import { requireHistory, revisionIn, writerOf } from './revisions.ts';

export interface PutOptions extends ProposingOptions {
  readonly reader?: string[];
  readonly replace?: true;
  readonly allowEmpty?: true;
  readonly requireApproval?: true;
}

export interface ReadOptions extends ProposingOptions, WaitOptions {
  readonly as?: string;
  readonly viaCascade?: boolean;
  /** By default, the present one. */
  readonly revision?: number;
}

/** With an id, that very revision is meant, whatever is written meanwhile. */
export interface Wanted extends Pick<SecretListing, 'name' | 'readers'> {
  readonly id?: number;
}

export async function secretsOf(caller: Caller): Promise<SecretListing[]> {
  return ask(caller, localActors(caller.dir, allRoles), 'list', null);
}

/** Says what was done. */
export async function renewShares(caller: Caller): Promise<string> {
  return ask(caller, localActors(caller.dir, ['dealer', 'operator', 'client']), 'renew', null);
}

/** Gives the proposal, while a replacement waits for the operators. */
export async function putSecret(options: PutOptions, given: string, bytes: Uint8Array) {
  const { reader: readers, replace, requireApproval: needsApproval, observer } = options;
  const problem = checkSecretSize(bytes.length);
  if (problem) throw new HushbusError(problem, 'usage');
  const dealer = await dealerFor(options, given);
  const old = replace && (await lookUpSecret(options, dealer, given));
  if (old && isBlank(asBuffer(bytes)) && !options.allowEmpty) {
    throw new HushbusError(
      `the input is empty, and would destroy the ${counted(old.size, 'byte')} of ${quoted(old.name)}. If you mean that, pass --allow-empty.`,
      'usage',
    );
  }

  const name = old?.name ?? given;
  const request = { name, bytes, readers, replace, needsApproval };
  const { text, proposal } = await ask(options, dealer, 'put', request);
  observer?.notice(`${text}.`);
  if (replace && !old && proposal === undefined)
    observer?.notice(`Warning: there was no ${quoted(name)} to replace, so this is a new secret.`);
  if (bytes.length === 0)
    observer?.notice('Warning: the input was empty, so this secret has no bytes.');
  if (readers?.every(isGroup)) await warnIfUnread(options, dealer, readers);
  if (proposal === undefined) return undefined;

  await observer?.proposed(proposal);
  if (old)
    observer?.notice(`That is to replace ${counted(old.size, 'byte')} with ${bytes.length}.`);
  const isMeant = (change: Change) =>
    replace === true &&
    change.kind === 'replace' &&
    change.name === name &&
    change.size === bytes.length;
  const { approveHere } = await import('../governance/proposals.ts');
  if (!(await approveHere(options, proposal, isMeant))) return proposal;
  observer?.notice(`Replaced ${quoted(name)}.`);
  return undefined;
}

/** Finds the secret and its reader. Nothing is logged, and no approval is used, before `recover`. */
export async function prepareRecovery(options: ReadOptions, given: string) {
  const { as, viaCascade } = options;
  const here = as === undefined ? localActors(options.dir, ['user', 'client']) : [as];
  const secret = await requireRevision(options, here, given);
  const { name, id } = secret;
  const reader = await readerAmong(options, here, [secret]);

  const recover = (): Promise<Recovered> =>
    withApprovals(options, {
      ...askingAs(options, reader, [name]),
      send: () => ask(options, [reader], 'get', { name: id ?? name, viaCascade }),
      neededFor: (answer) => ('proposal' in answer ? [{ name, proposal: answer.proposal }] : []),
    });
  return { secret, reader, recover };
}

/**
 * Recovers all of these in one request, by the names given. If any is missing, closed to the reader
 * or waiting for approval, it throws, and nothing has been recovered. Those that are `known` are not
 * looked up again.
 */
export async function recoverAll(
  options: ReadOptions,
  given: readonly string[],
  known: readonly Wanted[] = [],
): Promise<Map<string, Uint8Array>> {
  const here =
    options.as === undefined ? localActors(options.dir, ['user', 'client']) : [options.as];
  const listings = await ask(options, here, 'list', null);
  const secrets = new Map<string, Wanted>();
  const missing: HushbusError[] = [];
  for (const name of given) {
    try {
      secrets.set(
        name,
        matchName(known, name) ?? (await requireAmong(options, here, listings, name)),
      );
    } catch (error) {
      if (!(error instanceof HushbusError) || failureCodeOf(error) !== 'no-secret') throw error;
      missing.push(error);
    }
  }
  if (missing.length > 0)
    throw new HushbusError(missing.map(messageOf).join('\n'), 'failed', 'no-secret');
  const names = [...new Set([...secrets.values()].map(({ id, name }) => id ?? name))];
  const reader = await readerAmong(options, here, [...secrets.values()]);

  const { opened, proposals = [] } = await withApprovals(options, {
    ...askingAs(
      options,
      reader,
      [...secrets.values()].map(({ name }) => name),
    ),
    send: () => ask(options, [reader], 'getAll', names),
    neededFor: (answer) => answer.proposals ?? [],
  });
  if (!opened) {
    const waiting = [...new Set(proposals.map(({ proposal }) => proposal))].map((id) => {
      const covered = proposals.filter(({ proposal }) => proposal === id);
      return `${listed(covered.map(({ name }) => quoted(name)))} (proposal ${id})`;
    });
    throw new HushbusError(
      `approval is needed for ${listed(waiting)}. Run this again once it is given.`,
      'failed',
      'needs-approval',
    );
  }

  const bad = [...new Set(opened.flatMap((each) => each.bad))];
  if (bad.length > 0)
    options.observer?.notice(`Warning: ${listed(bad)} sent a bad share, which was not used.`);
  const bytesOf = ({ id, name }: Wanted) =>
    required(opened[names.indexOf(id ?? name)], 'a secret').bytes;
  return new Map([...secrets].map(([typed, secret]) => [typed, bytesOf(secret)]));
}

/** A recovery is approved here if the operators' keys are at hand, and otherwise by others. */
function askingAs(options: ReadOptions, reader: string, names: readonly string[]) {
  return {
    asker: reader,
    async approve(proposal: number) {
      const { approveHere } = await import('../governance/proposals.ts');
      return approveHere(options, proposal, (change) => isRecovery(change, names, reader), [
        reader,
      ]);
    },
    waiting: (_: number, waitMs: number) =>
      options.observer?.notice(`Waiting up to ${approximately(waitMs)}.`),
  };
}

/** The first that is here and reads them all. If none does, the one that is asked will say why. */
async function readerAmong(caller: Caller, here: readonly string[], secrets: Wanted[]) {
  const hasChoice = here.length > 1 && secrets.some(({ readers }) => readers.some(isGroup));
  const groups = hasChoice ? await groupsOf(caller, here) : new Map();
  const [first = [], ...others] = secrets.map(({ readers }) =>
    readers.flatMap((reader) => membersOf(groups, reader)),
  );
  const readsAll = (name: string) => others.every((names) => names.includes(name));
  return required(
    first.find((name) => here.includes(name) && readsAll(name)) ?? here[0],
    'a reader',
  );
}

async function groupsOf(caller: Caller, via: readonly string[]): Promise<Groups> {
  const { groups = [] } = await ask(caller, via, 'committee', null);
  return new Map(groups.map(({ name, members }) => [name, members]));
}

async function warnIfUnread(caller: Caller, via: readonly string[], readers: readonly string[]) {
  const groups = await groupsOf(caller, via);
  if (readers.some((reader) => membersOf(groups, reader).length > 0)) return;
  caller.observer?.notice(
    `Warning: nobody is in ${listed(readers, 'or')}, so nobody can read it yet.`,
  );
}

/**
 * Under a prefix, a writer. Elsewhere the dealer, else a user who may deal. If none may, the one that
 * is asked will say so.
 */
export async function dealerFor(caller: Caller, name: string): Promise<string[]> {
  const here = localActors(caller.dir, ['dealer', 'user']);
  const dealer = caller.dir.localActorsIn('dealer');
  if (dealer.length === here.length) return dealer;

  const {
    level = firstLevel,
    dealers = [],
    prefixes = [],
  } = await ask(caller, here, 'committee', null);
  const writer = prefixes.some((each) => name.startsWith(each)) && (await writerOf(caller, name));
  if (writer) return [writer];
  if (dealer.length > 0) return dealer;
  if (!allows({ level }, 'users-deal'))
    throw new HushbusError(
      `only the dealer can put. For a user, ${needsLevel('users-deal')}`,
      'usage',
    );
  return [required(here.find((name) => dealers.includes(name)) ?? here[0], 'a user')];
}

function isRecovery(change: Change, names: readonly string[], reader: string): boolean {
  if (change.kind === 'batch')
    return change.changes.every((each) => isRecovery(each, names, reader));
  return change.kind === 'recover' && names.includes(change.name) && change.reader === reader;
}

/** Gives the secrets' exact names if they have been deleted, and nothing if that awaits approval. */
export function deleteSecrets(options: ProposingOptions, given: readonly string[]) {
  return proposeForEach(options, given, (subject) => ({ kind: 'delete', ...subject }));
}

export function secretListing(caller: Caller, name: string): Promise<SecretListing> {
  return requireSecret(caller, proposersIn(caller), name);
}

/** Gives what `deleteSecrets` does. */
export async function changeReaders(
  options: EditOptions,
  given: readonly string[],
  add: string[],
  remove: string[],
) {
  const ends = await (await import('../governance/rights.ts')).endsOf(options);
  return proposeForEach(options, given, (subject) => ({
    kind: 'readers',
    ...subject,
    add,
    remove,
    ...ends,
  }));
}

/** One proposal changes them all, or none. */
async function proposeForEach(
  options: ProposingOptions,
  given: readonly string[],
  changeOf: (subject: { secret: number; name: string }) => SingleChange,
): Promise<string[] | undefined> {
  const { maxChanges, together } = await import('../../domain/governance/change.ts');
  if (given.length > maxChanges) {
    throw new HushbusError(`one proposal holds at most ${maxChanges} changes`, 'usage');
  }
  const changes = new Map<string, SingleChange>();
  for (const name of given) {
    const subject = await subjectOf(options, name);
    changes.set(subject.name, changeOf(subject));
  }
  if (changes.size > 1) await requireLevel(options, proposersIn(options), 'change:batch');
  const { proposeChange } = await import('../governance/proposals.ts');
  const isMade = await proposeChange(options, together([...changes.values()]));
  return isMade ? [...changes.keys()] : undefined;
}

/** The secret that a user means by `name`, as the first running one of `actors` knows it. */
export async function lookUpSecret(caller: Caller, actors: readonly string[], name: string) {
  // An older actor lists every secret, so the matching is done here.
  return matchName(await ask(caller, actors, 'list', { like: name }), name);
}

async function requireRevision(
  options: ReadOptions,
  actors: readonly string[],
  name: string,
): Promise<SecretListing & Wanted> {
  if (options.revision === undefined) return requireSecret(options, actors, name);
  const history = await requireHistory(options, name);
  return { ...history, ...revisionIn(history, options.revision) };
}

async function requireSecret(caller: Caller, actors: readonly string[], name: string) {
  return requireAmong(caller, actors, await ask(caller, actors, 'list', { like: name }), name);
}

async function requireAmong(
  caller: Caller,
  actors: readonly string[],
  listings: readonly SecretListing[],
  name: string,
): Promise<SecretListing> {
  const secret =
    matchName(listings, name) ??
    (await findAfresh(caller, actors, () => lookUpSecret(caller, actors, name)));
  if (secret) return secret;

  // An actor of the first release does not know this request, and has no keys.
  const keys = await ask(caller, actors, 'keys', null).catch(() => []);
  const key = matchName(
    keys.map(({ listing }) => listing),
    name,
  );
  if (key) {
    throw new HushbusError(
      `${quoted(key.name)} is a key, which is never put together. \`hushbus key delete\` deletes one, and \`hushbus key --help\` says what else can be done.`,
    );
  }

  const [near] = lookAlikes(listings, name);
  const hint = near ? `There is ${quoted(near.name)}.` : '`hushbus list` names them.';
  throw new HushbusError(
    `there is no secret named ${quoted(name)}. ${hint}`,
    'failed',
    'no-secret',
  );
}

async function subjectOf(caller: Caller, given: string) {
  const { name } = await requireSecret(caller, proposersIn(caller), given);
  return { secret: await ask(caller, proposersIn(caller), 'secretId', name), name };
}

/** `echo "$A $B"` with neither set gives only white space, as does Enter at a prompt. */
function isBlank(bytes: Buffer): boolean {
  return /^[ \t\r\n]*$/.test(bytes.toString('latin1'));
}
