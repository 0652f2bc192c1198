// How members stand: listing them, suspending and resuming one, freezing a client, and the end of
// a membership.

import { actorNames } from '../../config/card.ts';
import { pathExists } from '../../config/folder.ts';
import { failureCodeOf, HushbusError } from '../../domain/errors.ts';
import { allows } from '../../domain/log/level.ts';
import type { MemberListing } from '../../domain/report/members.ts';
import { describeStandingKey } from '../../domain/report/stakes.ts';
import {
  allRoles,
  ask,
  type Caller,
  localActors,
  reasonOf,
  requireLevel,
} from '../calling/requests.ts';
import { freezeClient, signAsOperator } from '../governance/operator.ts';
import { clientsAtHand, onePerKey } from '../governance/operator-key.ts';
import {
  type ProposingOptions,
  proposeChange,
  type SigningOptions,
  signersHere,
} from '../governance/proposals.ts';

export async function membersOf(caller: Caller): Promise<MemberListing[]> {
  return (await knownMembers(caller)).map(({ listing }) => listing);
}

export async function memberNamed(caller: Caller, name: string) {
  actorNames([name]);
  const member = (await knownMembers(caller)).find(({ listing }) => listing.name === name);
  if (member) return member;
  throw new HushbusError(`${name} is not a member. \`hushbus members\` lists them.`);
}

/**
 * Resolves once enough clients hold the suspension. It gives the client whose operator made it, or
 * the member's own name, and whether it stood already.
 */
export async function suspendMember(options: SigningOptions, name: string) {
  const { member, signers, committee } = await prepare(options, name);
  const { listing, admittedAt, suspenders } = member;
  if (listing.role === 'client') {
    throw new HushbusError(`${name} is a client. Run \`hushbus freeze ${name}\`.`, 'usage');
  }
  if (signers.length === 0 && !options.dir.localActors().includes(name)) {
    throw new HushbusError(
      `only an operator, or ${name} itself, can suspend it, and there is no operator's key in ${options.dir.root}. Pass yours with --operator-key FILE.`,
      'usage',
    );
  }
  if (listing.role === 'operator') options.observer?.notice(describeStandingKey(name));

  const own = listing.suspensions.find(
    ({ by }) => signers.length === 0 || (signers.includes(by) && suspenders.includes(by)),
  );
  if (own?.complete) return { by: own.by, isNew: false };
  if (own) {
    throw new HushbusError(
      `the suspension of ${name} is made, but is not complete: too few clients have read it. \`hushbus status\` names those to start.`,
      'failed',
      'incomplete',
    );
  }

  let refusal: unknown;
  for (const client of onePerKey(signers, committee)) {
    const event = {
      type: 'member.suspended',
      member: name,
      admittedAt,
      reason: reasonOf(options),
    } as const;
    try {
      await signAsOperator(options, client, event);
      return { by: client, isNew: true };
    } catch (error) {
      // A key that has been replaced or overruled must not keep the next from signing.
      if (failureCodeOf(error)) throw error;
      refusal ??= error;
    }
  }
  if (refusal) throw refusal;
  await ask(options, [name], 'suspendSelf', null);
  return { by: name, isNew: true };
}

/**
 * Lifts the suspensions that were made with the keys at hand. With no such key, it proposes to lift
 * them all. Gives the makers of those that remain, or nothing while that awaits approval.
 */
export async function resumeMember(options: ProposingOptions & SigningOptions, name: string) {
  const { member, signers, committee } = await prepare(options, name);
  const makers = ({ suspensions }: MemberListing) => [...new Set(suspensions.map(({ by }) => by))];
  const overrules = makers(member.listing);
  if (overrules.length === 0) throw new HushbusError(`${name} is not suspended`);

  const own = options.propose ? [] : signers.filter((each) => member.suspenders.includes(each));
  for (const client of onePerKey(own, committee)) {
    await signAsOperator(options, client, { type: 'suspension.lifted', member: name });
  }
  const isMade =
    own.length > 0 || (await proposeChange(options, { kind: 'resume', member: name, overrules }));
  return isMade ? makers((await memberNamed(options, name)).listing) : undefined;
}

/** Whether it is frozen. Without the key of its own operator, that takes a proposal. */
export async function freezeOrPropose(options: ProposingOptions & SigningOptions, client: string) {
  actorNames([client]);
  const { dir, operatorKey } = options;
  const via = localActors(dir, allRoles);
  const lacksKey = async () => {
    if (operatorKey !== undefined || pathExists(dir.operatorKey(client))) return false;
    const committee = await ask(options, via, 'committee', null);
    return allows(committee, 'change:freeze') && !clientsAtHand(dir, committee).includes(client);
  };
  const proposes = options.propose || (await lacksKey());
  if (!proposes) return freezeClient(options, client).then(() => true);

  await requireLevel(options, via, 'change:freeze');
  return proposeChange(options, { kind: 'freeze', client });
}

/** Whether the change has been made. With no time, the membership no longer ends. */
export async function changeMembership(options: ProposingOptions, name: string, ends?: number) {
  await requireLevel(options, localActors(options.dir, allRoles), 'change:membership');
  const { role } = (await memberNamed(options, name)).listing;
  if (role === 'operator' && ends !== undefined)
    options.observer?.notice(describeStandingKey(name));
  return proposeChange(options, { kind: 'membership', member: name, ends });
}

async function prepare(options: SigningOptions, name: string) {
  const via = localActors(options.dir, allRoles);
  await requireLevel(options, via, 'suspension');
  // What is signed must be about the member as it is now.
  await ask(options, via, 'catchUp', null);
  const committee = await ask(options, via, 'committee', null);
  const signers = await signersHere(options, committee);
  return { member: await memberNamed(options, name), signers, committee };
}

async function knownMembers(caller: Caller) {
  const via = localActors(caller.dir, allRoles);
  // An actor of an earlier release names none.
  const { stopped } = await ask(caller, via, 'committee', null);
  if (!stopped)
    throw new HushbusError('the actors here run an earlier hushbus. Restart them first.');
  return ask(caller, via, 'members', null);
}
