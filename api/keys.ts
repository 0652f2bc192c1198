// Making keys that live in shares, changing their terms, and deleting them.

import type { ArgumentOf, KnownKey } from '../actors/host/control/requests.ts';
import { HushbusError } from '../domain/errors.ts';
import type { KeyListing } from '../domain/keys/listing.ts';
import { checkPolicy, type Policy } from '../domain/sharing/key-terms.ts';
import { checkSecretName } from '../domain/sharing/limits.ts';
import { matchName } from '../domain/sharing/names.ts';
import { quoted } from '../domain/text.ts';
import type { ProposingOptions } from './proposals.ts';
import { proposeChange, proposersIn } from './proposals.ts';
import type { Caller } from './requests.ts';
import { allRoles, ask, findAfresh, localActors, requireLevel } from './requests.ts';

/** Resolves once the public key is known. */
export async function makeKey(caller: Caller, request: ArgumentOf<'key.new'>): Promise<KeyListing> {
  const mistake = checkSecretName(request.name) ?? checkPolicy(request.purpose, request.policy);
  if (mistake) throw new HushbusError(mistake, 'usage');
  const via = localActors(caller.dir, ['dealer', 'user']);
  await requireLevel(caller, via, 2);
  const { text, key } = await ask(caller, via, 'key.new', request);
  caller.observer?.notice(`${text}.`);
  return key;
}

export async function keysOf(caller: Caller): Promise<KeyListing[]> {
  const known = await ask(caller, localActors(caller.dir, allRoles), 'keys', null);
  return known.map(({ listing }) => listing);
}

/** The key that a user means by `name`, as the first running one of `via` knows it. */
export async function findKey(
  caller: Caller,
  name: string,
  via = localActors(caller.dir, allRoles),
): Promise<KnownKey> {
  const find = async () => {
    const known = await ask(caller, via, 'keys', null);
    return matchName(
      known.map((each) => ({ ...each, name: each.listing.name })),
      name,
    );
  };
  const found = (await find()) ?? (await findAfresh(caller, via, find));
  if (found) return found;
  throw new HushbusError(`there is no key named ${quoted(name)}. \`hushbus key list\` names them.`);
}

/** Each of these gives the key's exact name once the change is made, and nothing while it waits. */
export async function deleteKey(options: ProposingOptions, given: string) {
  const { subject } = await subjectOf(options, given);
  return (await proposeChange(options, { kind: 'delete', ...subject })) ? subject.name : undefined;
}

export async function changeKeyUsers(
  options: ProposingOptions,
  given: string,
  add: string[],
  remove: string[],
) {
  const { subject } = await subjectOf(options, given);
  const change = { kind: 'readers', ...subject, add, remove } as const;
  return (await proposeChange(options, change)) ? subject.name : undefined;
}

/** What is not given stays as it is. */
export async function changeKeyPolicy(
  options: ProposingOptions,
  given: string,
  wanted: Partial<Omit<Policy, 'certificates'> & { needsApproval: boolean }>,
) {
  const { subject, listing } = await subjectOf(options, given);
  const { needsApproval = listing.needsApproval } = wanted;
  const old = listing.policy;
  const { principals = old?.principals, maxValidityMs = old?.maxValidityMs } = wanted;
  const policy =
    principals || maxValidityMs
      ? {
          certificates: old?.certificates ?? 'user',
          principals: principals ?? [],
          maxValidityMs: maxValidityMs ?? 0,
        }
      : undefined;
  const mistake = checkPolicy(listing.purpose, policy);
  if (mistake) throw new HushbusError(mistake, 'usage');

  const change = { kind: 'policy', ...subject, needsApproval, policy } as const;
  return (await proposeChange(options, change)) ? subject.name : undefined;
}

async function subjectOf(caller: Caller, given: string) {
  const { id, listing } = await findKey(caller, given, proposersIn(caller));
  return { subject: { secret: id, name: listing.name }, listing };
}
