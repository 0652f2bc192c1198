// Making a service: a user whose whole credential is a token, for jobs that have no folder.

import { randomBytes } from 'node:crypto';
import { readAuthorities } from '../../bus/link.ts';
import { nkeyFrom } from '../../bus/nkey.ts';
import { isLoopback } from '../../config/address.ts';
import { actorNames, roleInName } from '../../config/card.ts';
import { loadConfig } from '../../config/config.ts';
import { memberUrls } from '../../config/connection.ts';
import { loadFounding } from '../../config/founding-file.ts';
import { seedsOf, serviceSecretBytes, serviceTokenText } from '../../config/service-token.ts';
import { native } from '../../domain/crypto/native.ts';
import { failureCodeOf, HushbusError } from '../../domain/errors.ts';
import { type SingleChange, together } from '../../domain/governance/change.ts';
import { type Card, fingerprintOf } from '../../domain/log/roster.ts';
import { ask, requireLevel } from '../calling/requests.ts';
import { type ProposingOptions, proposeChange } from '../governance/proposals.ts';
import { proposersIn } from '../governance/proposers.ts';
import { groupName } from '../governance/rights.ts';
import { enrol } from './enrol.ts';

export interface ServiceOptions extends ProposingOptions {
  readonly group?: readonly string[];
  /** When the membership ends. */
  readonly expires?: number;
}

/**
 * Proposes the service, and says whether it has been admitted. Its secret is in the token alone, so
 * `deliver` gets that before any approval can end an earlier one.
 */
export async function inviteService(
  options: ServiceOptions,
  name: string,
  deliver: (token: string) => Promise<void>,
): Promise<boolean> {
  const { dir, observer, expires: ends } = options;
  actorNames([name]);
  const groups = [...new Set(options.group?.map(groupName))];
  const config = loadConfig(dir);
  const via = proposersIn(options);
  await requireLevel(options, via, 'services');
  const committee = await ask(options, via, 'committee', null);

  const known = committee.roles.find((each) => each.name === name)?.role;
  const role = known ?? roleInName(name) ?? 'user';
  if (role !== 'user') {
    throw new HushbusError(`a service is a user, and ${name} is the name of a ${role}`, 'usage');
  }
  if (dir.localActors().includes(name)) {
    throw new HushbusError(
      `${name} runs from this folder. Give the service another name.`,
      'usage',
    );
  }

  const secret = randomBytes(serviceSecretBytes);
  const { ca_file, urls } = config.nats;
  const token = serviceTokenText({
    name,
    secret,
    urls: memberUrls(config.nats),
    authorities: ca_file && readAuthorities(ca_file),
    founding: loadFounding(dir, config),
    anchor: (await ask(options, via, 'anchor', null)) ?? undefined,
  });
  const seeds = seedsOf({ secret });
  const member = { name, role, key: native.ed25519(seeds.key).publicKey };
  const login = nkeyFrom(seeds.login).publicKey;

  const isIn = (group: string) =>
    committee.groups.some((each) => each.name === group && each.members.includes(name));
  const card: Card = { ...member, login, isService: true };
  const changes: SingleChange[] = [{ kind: 'admit', card }];
  for (const group of groups.filter((each) => !isIn(each))) {
    changes.push({ kind: 'group', name: group, add: [name], remove: [] });
  }
  if (ends !== undefined) changes.push({ kind: 'membership', member: name, ends });

  observer?.notice(`The fingerprint of ${name} is ${fingerprintOf(card)}.`);
  if (known) observer?.notice(`This token takes the place of the present keys of ${name}.`);
  if (urls.every(isLoopback)) observer?.notice('Only jobs on this machine can reach this bus.');
  const delivering = {
    progress: (text: string) => observer?.progress(text),
    notice: (text: string) => observer?.notice(text),
    proposed: () => deliver(token),
  };
  const letIn = () => enrol(options, { member, nkey: login });
  try {
    const isMade = await proposeChange(
      { ...options, observer: delivering },
      together(changes),
      via,
    );
    await letIn();
    return isMade;
  } catch (error) {
    if (failureCodeOf(error) === 'incomplete') await letIn();
    throw error;
  }
}
