import type { Recovered } from '../actors/host/control/requests.ts';
import { asBuffer } from '../domain/bytes.ts';
import type { SecretListing } from '../domain/deployment/listings.ts';
import { HushbusError, required } from '../domain/errors.ts';
import type { Change } from '../domain/governance/change.ts';
import { needsLevel } from '../domain/log/level.ts';
import type { Groups } from '../domain/sharing/groups.ts';
import { isGroup, membersOf } from '../domain/sharing/groups.ts';
import { checkSecretSize } from '../domain/sharing/limits.ts';
import { lookAlikes, matchName } from '../domain/sharing/names.ts';
import { approximately, counted, listed, quoted } from '../domain/text.ts';
import type { ProposingOptions } from './proposals.ts';
import { approveHere, awaitDecisions, proposeChange, proposersIn } from './proposals.ts';
import type { Caller } from './requests.ts';
import { allRoles, ask, findAfresh, localActors } from './requests.ts';

export interface PutOptions extends ProposingOptions {
  readonly reader?: string[];
  readonly replace?: true;
  readonly allowEmpty?: true;
  readonly requireApproval?: true;
}

export interface ReadOptions extends ProposingOptions {
  readonly as?: string;
  readonly viaCascade?: boolean;
  /** How long to wait for operators to approve, in milliseconds. By default it does not wait. */
  readonly waitMs?: number;
}

export async function secretsOf(caller: Caller): Promise<SecretListing[]> {
  return ask(caller, localActors(caller.dir, allRoles), 'list', null);
}

/** Says what was done. */
export async function renewShares(caller: Caller): Promise<string> {
  return ask(caller, localActors(caller.dir, ['dealer', 'operator', 'client']), 'renew', null);
}

export async function putSecret(options: PutOptions, given: string, bytes: Uint8Array) {
  const { reader: readers, replace, requireApproval: needsApproval, observer } = options;
  const problem = checkSecretSize(bytes.length);
  if (problem) throw new HushbusError(problem, 'usage');
  const dealer = await dealerHere(options);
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
  if (replace && proposal === undefined)
    observer?.notice(`Warning: there was no ${quoted(name)} to replace, so this is a new secret.`);
  if (bytes.length === 0)
    observer?.notice('Warning: the input was empty, so this secret has no bytes.');
  if (readers?.every(isGroup)) await warnIfUnread(options, dealer, readers);
  if (proposal === undefined) return;

  await observer?.proposed(proposal);
  if (old)
    observer?.notice(`That is to replace ${counted(old.size, 'byte')} with ${bytes.length}.`);
  const isMeant = (change: Change) =>
    replace === true &&
    change.kind === 'replace' &&
    change.name === name &&
    change.size === bytes.length;
  if (await approveHere(options, proposal, isMeant)) observer?.notice(`Replaced ${quoted(name)}.`);
}

/** Finds the secret and its reader. Nothing is logged, and no approval is used, before `recover`. */
export async function prepareRecovery(options: ReadOptions, given: string) {
  const { as, viaCascade } = options;
  const here = as === undefined ? localActors(options.dir, ['user', 'client']) : [as];
  const secret = await requireSecret(options, here, given);
  const { name } = secret;
  const reader = await readerAmong(options, here, [secret]);

  const recover = (): Promise<Recovered> =>
    withApprovals(
      options,
      reader,
      () => ask(options, [reader], 'get', { name, viaCascade }),
      (answer) => ('proposal' in answer ? [{ name, proposal: answer.proposal }] : []),
    );
  return { secret, reader, recover };
}

/**
 * Recovers all of these in one request, by the names given. If any is missing, closed to the reader
 * or waiting for approval, it throws, and nothing has been recovered.
 */
export async function recoverAll(
  options: ReadOptions,
  given: readonly string[],
): Promise<Map<string, Uint8Array>> {
  const here =
    options.as === undefined ? localActors(options.dir, ['user', 'client']) : [options.as];
  const listings = await ask(options, here, 'list', null);
  const secrets = new Map<string, SecretListing>();
  for (const name of given) secrets.set(name, await requireAmong(options, here, listings, name));
  const names = [...new Set([...secrets.values()].map(({ name }) => name))];
  const reader = await readerAmong(options, here, [...secrets.values()]);

  const { opened, proposals = [] } = await withApprovals(
    options,
    reader,
    () => ask(options, [reader], 'getAll', names),
    (answer) => answer.proposals ?? [],
  );
  if (!opened) {
    const waiting = proposals.map(({ name, proposal }) => `${quoted(name)} (proposal ${proposal})`);
    throw new HushbusError(
      `approval is needed for ${listed(waiting)}. Run this again once it is given.`,
    );
  }

  const bad = [...new Set(opened.flatMap((each) => each.bad))];
  if (bad.length > 0)
    options.observer?.notice(`Warning: ${listed(bad)} sent a bad share, which was not used.`);
  const bytesOf = (name: string) => required(opened[names.indexOf(name)], 'a secret').bytes;
  return new Map([...secrets].map(([typed, { name }]) => [typed, bytesOf(name)]));
}

/** Asks again once the proposals in an answer are approved: here, or by others while it waits. */
async function withApprovals<T>(
  options: ReadOptions,
  reader: string,
  request: () => Promise<T>,
  proposalsIn: (answer: T) => readonly { name: string; proposal: number }[],
): Promise<T> {
  const { waitMs, observer } = options;
  const deadline = performance.now() + (waitMs ?? 0);
  for (;;) {
    const answer = await request();
    const proposals = proposalsIn(answer);
    if (proposals.length === 0) return answer;

    const waiting: number[] = [];
    for (const { name, proposal } of proposals) {
      const isApproved = await approveHere(options, proposal, isRecovery(name, reader), [reader]);
      if (!isApproved) waiting.push(proposal);
    }
    if (waiting.length > 0 && waitMs) observer?.notice(`Waiting up to ${approximately(waitMs)}.`);
    if (waiting.length === 0 && !waitMs) return request();
    // Another command of this reader may use the approval first, and this one then asks anew.
    if (!(await awaitDecisions(options, [reader], waiting, deadline))) return answer;
  }
}

/** The first that is here and reads them all. If none does, the one that is asked will say why. */
async function readerAmong(caller: Caller, here: readonly string[], secrets: SecretListing[]) {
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

/** The dealer, else a user who may deal. If none may, the one that is asked will say so. */
async function dealerHere(caller: Caller): Promise<string[]> {
  const here = localActors(caller.dir, ['dealer', 'user']);
  const dealer = caller.dir.localActorsIn('dealer');
  if (dealer.length > 0) return dealer;

  const { level = 1, dealers = [] } = await ask(caller, here, 'committee', null);
  if (level < 2)
    throw new HushbusError(`only the dealer can put. For a user, ${needsLevel(2)}`, 'usage');
  return [required(here.find((name) => dealers.includes(name)) ?? here[0], 'a user')];
}

function isRecovery(name: string, reader: string): (change: Change) => boolean {
  return (change) => change.kind === 'recover' && change.name === name && change.reader === reader;
}

/** Gives the secret's exact name if it has been deleted, and nothing if that awaits approval. */
export async function deleteSecret(options: ProposingOptions, given: string) {
  const subject = await subjectOf(options, given);
  return (await proposeChange(options, { kind: 'delete', ...subject })) ? subject.name : undefined;
}

export async function readersOf(caller: Caller, name: string): Promise<readonly string[]> {
  return (await requireSecret(caller, proposersIn(caller), name)).readers;
}

/** Gives what `deleteSecret` does. */
export async function changeReaders(
  options: ProposingOptions,
  given: string,
  add: string[],
  remove: string[],
) {
  const subject = await subjectOf(options, given);
  const change = { kind: 'readers', ...subject, add, remove } as const;
  return (await proposeChange(options, change)) ? subject.name : undefined;
}

/** The secret that a user means by `name`, as the first running one of `actors` knows it. */
export async function lookUpSecret(caller: Caller, actors: readonly string[], name: string) {
  // An older actor lists every secret, so the matching is done here.
  return matchName(await ask(caller, actors, 'list', { like: name }), name);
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
      `${quoted(key.name)} is a key, which is never put together. \`hushbus key --help\` says what can be done with it.`,
    );
  }

  const [near] = lookAlikes(listings, name);
  const hint = near ? `There is ${quoted(near.name)}.` : '`hushbus list` names them.';
  throw new HushbusError(`there is no secret named ${quoted(name)}. ${hint}`);
}

async function subjectOf(caller: Caller, given: string) {
  const { name } = await requireSecret(caller, proposersIn(caller), given);
  return { secret: await ask(caller, proposersIn(caller), 'secretId', name), name };
}

/** `echo "$A $B"` with neither set gives only white space, as does Enter at a prompt. */
function isBlank(bytes: Buffer): boolean {
  return /^[ \t\r\n]*$/.test(bytes.toString('latin1'));
}
