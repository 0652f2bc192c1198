// Making keys that live in shares, changing their terms, and deleting them.

import type { ArgumentOf, KnownKey } from '../../actors/host/control/requests.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { KeyListing } from '../../domain/keys/listing.ts';
import {
  checkPolicy,
  editedPolicy,
  featureFor,
  type PolicyEdits,
} from '../../domain/keys/purposes/table.ts';
import { checkSecretName } from '../../domain/sharing/limits.ts';
import { matchName } from '../../domain/sharing/names.ts';
import { quoted } from '../../domain/text.ts';
import type { Caller } from '../calling/requests.ts';
import { allRoles, ask, findAfresh, localActors, requireLevel } from '../calling/requests.ts';
import type { ProposingOptions } from '../governance/proposals.ts';
import { proposeChange } from '../governance/proposals.ts';
import { proposersIn } from '../governance/proposers.ts';
import { type EditOptions, endsOf } from '../governance/rights.ts';

/** Resolves once the public key is known. With `whole`, it imports that key. */
export async function makeKey(
  caller: Caller,
  request: ArgumentOf<'key.new'>,
  whole?: Pick<ArgumentOf<'key.import'>, 'scalar' | 'certificate'>,
): Promise<KeyListing> {
  const mistake = checkSecretName(request.name) ?? checkPolicy(request);
  if (mistake) throw new HushbusError(mistake, 'usage');
  const via = localActors(caller.dir, ['dealer', 'user']);
  await requireLevel(caller, via, whole ? 'imports' : featureFor(request));
  const { text, key } = await (whole
    ? ask(caller, via, 'key.import', { ...request, ...whole })
    : ask(caller, via, 'key.new', request));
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
  throw new HushbusError(
    `there is no key named ${quoted(name)}. \`hushbus key list\` names them.`,
    'failed',
    'no-secret',
  );
}

/** Each of these gives the key's exact name once the change is made, and nothing while it waits. */
export async function deleteKey(options: ProposingOptions, given: string) {
  const { subject } = await subjectOf(options, given);
  return (await proposeChange(options, { kind: 'delete', ...subject })) ? subject.name : undefined;
}

export async function changeKeyUsers(
  options: EditOptions,
  given: string,
  add: string[],
  remove: string[],
) {
  const { subject } = await subjectOf(options, given);
  const change = { kind: 'readers', ...subject, add, remove, ...(await endsOf(options)) } as const;
  return (await proposeChange(options, change)) ? subject.name : undefined;
}

/** What is not given stays as it is. */
export async function changeKeyPolicy(
  options: ProposingOptions,
  given: string,
  { needsApproval: wanted, ...edits }: PolicyEdits & { needsApproval?: boolean },
) {
  const { subject, listing } = await subjectOf(options, given);
  const needsApproval = wanted ?? listing.needsApproval;
  const policy = editedPolicy({ purpose: listing.purpose, policy: listing.policy }, edits);
  const terms = { purpose: listing.purpose, policy };
  const mistake = checkPolicy(terms);
  if (mistake) throw new HushbusError(mistake, 'usage');
  await requireLevel(options, proposersIn(options), featureFor(terms));

  const change = { kind: 'policy', ...subject, needsApproval, policy } as const;
  return (await proposeChange(options, change)) ? subject.name : undefined;
}

async function subjectOf(caller: Caller, given: string) {
  const { id, listing } = await findKey(caller, given, proposersIn(caller));
  return { subject: { secret: id, name: listing.name }, listing };
}
