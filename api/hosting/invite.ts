// Inviting machines: all the founders at once, and then one at a time from any member's machine.

import { call, NotRunningError } from '../../actors/host/control/client.ts';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { type Address, hostAndPort, isLoopback, listenAddressFor } from '../../config/address.ts';
import { authorityPath, hostOf } from '../../config/bus-address.ts';
import { actorNames } from '../../config/card.ts';
import { loadConfig } from '../../config/config.ts';
import type { Folder } from '../../config/folder.ts';
import { makeHostKeys } from '../../config/host-keys.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { allows } from '../../domain/log/level.ts';
import { describeTime } from '../../domain/report/changes.ts';
import { describeTolerance } from '../../domain/report/safety.ts';
import { approximately, listed } from '../../domain/text.ts';
import { holdingFolder } from '../calling/folder-lock.ts';
import {
  allRoles,
  ask,
  type Caller,
  localActors,
  reasonOf,
  requireLevel,
} from '../calling/requests.ts';
import { signAsOperator } from '../governance/operator.ts';
import { type SigningOptions, signersHere } from '../governance/proposals.ts';
import { groupName } from '../governance/rights.ts';
import { makeKeys } from '../membership/enrol.ts';
import {
  checkInvitees,
  type Founders,
  ownPin,
  readFounders,
  withInvitation,
  withoutInvitation,
  writeFounders,
} from '../membership/founders.ts';
import { refuseExisting, refuseLeftovers } from '../membership/founding.ts';
import { makeToken, parseInvitee, usualTokenLifeMs } from '../membership/tokens.ts';
import type { InitOptions } from './init.ts';

export interface InviteOptions extends Caller {
  readonly validFor?: number;
  readonly keepOperator?: true;
  readonly group?: readonly string[];
  /** When the membership ends. */
  readonly expires?: number;
}

export interface Invited {
  readonly name: string;
  readonly token: string;
}

/** Makes this folder the host of a deployment that `up` founds once all of these have joined. */
export async function inviteFounders(
  options: InitOptions,
  address: Address,
  names: readonly string[],
): Promise<Invited[]> {
  const { dir, threshold, observer, validFor, profile, exitAllow, socksPort, dashboardPort } =
    options;
  const invitees = names.map((name) => parseInvitee(name));
  const problem = checkInvitees(invitees, threshold);
  if (problem) throw new HushbusError(problem, 'usage');
  refuseExisting(dir);
  refuseLeftovers(dir, [dir.founding]);

  return holdingFolder(dir, {}, async () => {
    refuseExisting(dir);
    writePrivate(authorityPath(dir), makeHostKeys(dir));
    makeKeys(dir, 'dealer', 'dealer');
    const made = invitees.map((invitee) => {
      const hasOperator = invitees.some(({ operates }) => operates === invitee.name);
      return makeToken({ address, pin: ownPin(dir) }, invitee, { hasOperator, validFor });
    });
    writeFounders(dir, {
      address,
      listen: options.listen ?? listenAddressFor(address),
      threshold,
      settings: { profile, exitAllow: exitAllow && [...exitAllow] },
      socksPort,
      dashboardPort,
      invited: made.map(({ invitation }) => ({ invitation })),
    });

    observer?.notice(
      describeTolerance(invitees.filter(({ role }) => role === 'client').length, threshold),
    );
    if (isLoopback(address))
      observer?.notice(`Only this machine can reach ${hostAndPort(address)}.`);
    observer?.notice(
      `Run \`hushbus up\` here, and send each token privately. ${describeLife(validFor)}`,
    );
    return made.map(({ invitation: { name }, token }) => ({ name, token }));
  });
}

/** `text` is NAME, NAME:ROLE or NAME:operator:CLIENT. */
export async function invite(options: InviteOptions, text: string): Promise<Invited> {
  const { dir, observer, validFor, expires: ends } = options;
  parseInvitee(text);
  const groups = [...new Set(options.group?.map(groupName))];
  const givesRights = groups.length > 0 || ends !== undefined;
  const founders = dir.hasDeployment() ? undefined : readFounders(dir);
  if (founders && givesRights) {
    throw new HushbusError('--group and --expires work once the deployment is founded', 'usage');
  }
  if (founders) return inviteFounder(options, founders, text);

  const bus = hostOf(loadConfig(dir));
  if (!bus) {
    throw new HushbusError(
      'no machine of this deployment hosts its bus, so nothing would answer a token. Use `hushbus keygen` and `hushbus admit --card`, or make a host with `hushbus host`.',
      'usage',
    );
  }
  const via = localActors(dir, allRoles);
  await requireLevel(options, via, givesRights ? 'rights-end' : 'tokens');
  const committee = await ask(options, via, 'committee', null);
  const { roles, clients, threshold } = committee;
  const roleOf = (name: string) => roles.find((each) => each.name === name)?.role;
  const invitee = parseInvitee(text, roleOf);
  const { name, role, operates } = invitee;
  const hasOperator = options.keepOperator === true;
  if (hasOperator && !clients.includes(name)) {
    throw new HushbusError(
      `--keep-operator is for a client in the committee, and ${name} is none`,
      'usage',
    );
  }

  const anchor = allows(committee, 'snapshots') ? await ask(options, via, 'anchor', null) : null;
  const { token, invitation } = makeToken({ ...bus, anchor: anchor ?? undefined }, invitee, {
    hasOperator,
    validFor,
  });
  // An actor of an earlier release refuses a field that it does not know, even an empty one.
  const terms = { groups: groups.length > 0 ? groups : undefined, ends, reason: reasonOf(options) };
  await ask(options, via, 'invite', {
    ...invitation,
    ...(allows(committee, 'rights-end') && terms),
  });
  const effect = roleOf(name)
    ? `gives ${name} new keys in place of its present ones`
    : `adds ${name}, a new ${role}`;
  const operator = operates ? `, and replaces the key of the operator of ${operates}` : '';
  observer?.notice(`This token ${effect}${operator}, once ${threshold} operators approve.`);
  if (groups.length > 0) {
    const isNew = (group: string) => !committee.groups.some((each) => each.name === group);
    const names = groups.map((group) => `@${group}${isNew(group) ? ' (a new group)' : ''}`);
    observer?.notice(`The same proposal puts ${name} in ${listed(names)}.`);
  }
  if (ends !== undefined) observer?.notice(`Its membership ends at ${describeTime(ends)}.`);
  observer?.notice(`Send it privately. ${describeLife(validFor)}`);
  return { name, token };
}

export async function cancelInvitation(caller: SigningOptions, name: string): Promise<void> {
  const { dir, timeout } = caller;
  actorNames([name]);
  if (dir.hasDeployment() || !readFounders(dir)) return cancelTokens(caller, name);
  const running = call({ name: 'up', socket: dir.supervisor }, 'uninvite', name, {
    timeoutMs: timeout,
  });
  await orInFolder(dir, running, (founders) => withoutInvitation(founders, name));
}

/** From level 3, a member cancels only its own. An operator cancels anyone's. */
async function cancelTokens(options: SigningOptions, name: string): Promise<void> {
  const via = localActors(options.dir, allRoles);
  const committee = await ask(options, via, 'committee', null);
  if (!allows(committee, 'ownership')) return ask(options, via, 'uninvite', name);

  const makers = committee.invitations.flatMap((each) => (each.name === name ? each.inviter : []));
  const own = makers.filter((maker) => via.includes(maker) && !committee.stopped.includes(maker));
  const foreign = makers.filter((maker) => !own.includes(maker));
  const [client] = foreign.length > 0 ? await signersHere(options, committee) : [];
  if (client)
    return void (await signAsOperator(options, client, { type: 'invitation.revoked', name }));

  for (const maker of own) await ask(options, [maker], 'uninvite', name);
  if (makers.length === 0) throw new HushbusError(`${name} has no unused token`);
  if (foreign.length === 0) return;
  throw new HushbusError(
    `only ${listed(foreign)}, who made the token of ${name}, or an operator can cancel it`,
  );
}

async function inviteFounder(
  { dir, timeout, validFor, observer }: InviteOptions,
  founders: Founders,
  text: string,
): Promise<Invited> {
  const present = founders.invited.map(({ invitation }) => invitation);
  const known = present.find(({ name }) => name === text);
  const invitee = known
    ? { name: known.name, role: known.role, operates: known.operates }
    : parseInvitee(text);
  const hasOperator = present.some(({ operates }) => operates === invitee.name);
  const { token, invitation } = makeToken(
    { address: founders.address, pin: ownPin(dir) },
    invitee,
    { hasOperator, validFor },
  );

  const running = call({ name: 'up', socket: dir.supervisor }, 'invite', invitation, {
    timeoutMs: timeout,
  });
  await orInFolder(dir, running, (latest) => withInvitation(latest, invitation));
  const replaced = known ? ' It replaces the earlier one, and any card that came with that.' : '';
  observer?.notice(`Send the token privately. ${describeLife(validFor)}${replaced}`);
  return { name: invitee.name, token };
}

/** The list of founders has one writer: `up` while it runs, and otherwise this process. */
async function orInFolder(
  dir: Folder,
  running: Promise<void>,
  change: (founders: Founders) => Founders,
): Promise<void> {
  try {
    await running;
  } catch (error) {
    if (!(error instanceof NotRunningError)) throw error;
    await holdingFolder(dir, {}, async () => changeFounders(dir, change));
  }
}

export function changeFounders(dir: Folder, change: (founders: Founders) => Founders): void {
  if (dir.hasDeployment())
    throw new HushbusError('the deployment has just been founded. Try again.');
  const before = required(readFounders(dir), 'the list of founders');
  const after = change(before);
  const orphan = before.invited.find(({ invitation: { operates } }) => {
    const isOperated = after.invited.some(({ invitation }) => invitation.operates === operates);
    return operates && !isOperated;
  })?.invitation;
  if (orphan) {
    throw new HushbusError(
      `the token of ${orphan.operates} leaves its operator's key to ${orphan.name}. Invite ${orphan.name} again, or start over with \`hushbus init\`.`,
      'usage',
    );
  }
  writeFounders(dir, after);
}

function describeLife(validFor = usualTokenLifeMs): string {
  return `A token works once, within ${approximately(validFor)}.`;
}
