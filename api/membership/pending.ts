// The tokens that were used in a folder, kept until the founding event has been checked against them.
import { readdirSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { hostAndPort } from '../../config/address.ts';
import { authorityPath, hostedAt } from '../../config/bus-address.ts';
import { loadConfig } from '../../config/config.ts';
import { type Folder, pathExists } from '../../config/folder.ts';
import { asOwner } from '../../config/owner.ts';
import { recordFile } from '../../config/record-file.ts';
import { parseToken, type Token } from '../../config/token.ts';
import { sameBytes, toHex } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { readFounding } from '../../domain/deployment/founding.ts';
import { codeOf, HushbusError } from '../../domain/errors.ts';
import { cardSchema, fingerprintOf, type Roster } from '../../domain/log/roster.ts';
import type { Caller } from '../calling/requests.ts';
import { adoptFounding } from './join-by-card.ts';

/** A token, and the card that was made for it, which may or may not have reached the host. */
const schema = v.object({ token: v.string(), card: cardSchema });
type Pending = v.InferOutput<typeof schema>;

const file = recordFile('joining', schema, 'Delete it, and ask for a new token.');
const pathOf = (dir: Folder, name: string) => join(dir.joining, name);

export function readPending(dir: Folder, name: string): Pending | undefined {
  return unlessSettled(() => file.read(pathOf(dir, name)));
}

export function writePending(dir: Folder, pending: Pending): void {
  asOwner(dir, () => file.write(pathOf(dir, pending.card.name), pending));
}

export function allPending(dir: Folder): Pending[] {
  const names = pathExists(dir.joining) ? unlessSettled(() => readdirSync(dir.joining)) : [];
  return (names ?? [])
    .filter((name) => !name.includes('.'))
    .flatMap((name) => readPending(dir, name) ?? []);
}

export function forget(dir: Folder, name: string): void {
  asOwner(dir, () => {
    rmSync(pathOf(dir, name), { force: true });
    unlessSettled(() => readdirSync(dir.joining).length === 0 && rmdirSync(dir.joining));
  });
}

/** Several processes can make a folder's first use at once, and each removes these files. */
function unlessSettled<T>(use: () => T): T | undefined {
  try {
    return use();
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/**
 * Takes the founding event from the host that `token` names. The host is not trusted with the
 * roster, so that must hold every founder's card from this folder, exactly as it was sent.
 */
export function completeJoin(
  caller: Caller,
  token: Token,
  founding: Uint8Array,
  authority: string,
): void {
  const { dir, observer } = caller;
  const id = native.hash('sha256', founding);
  const expected = token.deployment ?? (dir.hasDeployment() ? loadConfig(dir).deployment : id);
  if (!sameBytes(id, expected)) {
    throw new HushbusError(
      `ALARM: the host at ${hostAndPort(token.address)} gave the deployment ${toHex(id)}, and not ${toHex(expected)}. Do not use it.`,
    );
  }

  const { roster } = readFounding(native, founding);
  const founders = allPending(dir).filter((each) => !parseToken(each.token).deployment);
  for (const founder of founders) checkListed(dir, roster, founder);

  if (!dir.hasDeployment()) {
    asOwner(dir, () => {
      writePrivate(authorityPath(dir), authority);
      adoptFounding(caller, founding, hostedAt(token.address));
    });
    const comparing =
      founders.length > 0 ? ' Compare it with the others before anyone puts a secret.' : '';
    observer?.notice(`The deployment's id is ${toHex(id)}.${comparing}`);
  }
  for (const { card } of founders) forget(dir, card.name);
  if (token.invitation) forget(dir, token.invitation.name);
}

/** An operator's key stands in the roster on its client's card. */
function checkListed(dir: Folder, roster: Roster, { token, card }: Pending): void {
  const { address, invitation } = parseToken(token);
  const { name } = card;
  const member = roster.get(name);
  const operatorKey = card.operatorKey && roster.get(invitation?.operates ?? name)?.operatorKey;
  const [listed, sent] = [member && fingerprintOf({ ...member, operatorKey }), fingerprintOf(card)];
  if (listed === sent) return;

  const host = `ALARM: the host at ${hostAndPort(address)}`;
  const advice = 'Tell the others to put no secret into it.';
  throw new HushbusError(
    listed
      ? `${host} swapped the card of ${name}: it founded the deployment with ${listed}, and this machine sent ${sent}. ${advice}`
      : `${host} left the card of ${name} out of the deployment. ${advice} If its invitation was cancelled on purpose, delete ${pathOf(dir, name)} and ${dir.actor(name)}.`,
  );
}
