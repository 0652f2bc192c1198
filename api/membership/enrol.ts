// Making an actor's keys, and letting an actor onto the bus.

import { randomBytes } from 'node:crypto';
import { renameSync, rmSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import { call, NotRunningError } from '../../actors/host/control/client.ts';
import type { ArgumentOf } from '../../actors/host/control/requests.ts';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { Keyring, offerKey } from '../../actors/runtime/storage/keyring.ts';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { createNkey } from '../../bus/nkey.ts';
import { hostOf } from '../../config/bus-address.ts';
import { type ActorCard, cardsIn, cardText, isActorName, nameRule } from '../../config/card.ts';
import { loadConfig } from '../../config/config.ts';
import { type Folder, pathExists } from '../../config/folder.ts';
import { readOperatorSeed, writeNkeySeed, writeOperatorSeed } from '../../config/key-files.ts';
import { asOwner } from '../../config/owner.ts';
import { UnknownLoginsError } from '../../config/server-logins.ts';
import { writeServerConfigs } from '../../config/servers.ts';
import { isSshKeyFile } from '../../config/ssh-key-file.ts';
import { native } from '../../domain/crypto/native.ts';
import type { Signer } from '../../domain/crypto/provider.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Role } from '../../domain/log/roster.ts';
import { listed, quoted } from '../../domain/text.ts';
import type { Caller } from '../calling/requests.ts';
import { currentLogins } from './logins.ts';

/**
 * Makes new keys for an actor in this folder, and its card. An actor that is already here keeps
 * its shares. A client's `operatorKey` is the file of a seed, which is made if it is missing, or what
 * the roster is to hold. With null, that key is on another machine and is left off the card.
 */
export function makeKeys(
  folder: Folder,
  name: string,
  role: Role,
  operatorKey: string | Uint8Array | null = folder.operatorKey(name),
): { card: ActorCard; signer: Signer } {
  if (!isActorName(name)) {
    throw new HushbusError(`${quoted(name)} cannot be an actor's name. Use ${nameRule}.`, 'usage');
  }
  const operator = role === 'client' &&
    operatorKey && {
      operatorKey:
        typeof operatorKey === 'string' ? operatorKeyAt(folder, operatorKey) : operatorKey,
    };

  return asOwner(folder, () => {
    const nkey = createNkey();
    writeNkeySeed(folder.nkey(name), nkey.seed);

    const signer = offerKey(folderDisk(folder.actor(name)), native, randomBytes);
    const member = { name, role, key: signer.publicKey, ...operator };
    const card = { member, nkey: nkey.publicKey };
    writePrivate(folder.card(name), cardText(card));
    return { card, signer };
  });
}

/** The signing key of a card that was made in this folder. */
export function signerForCard(folder: Folder, { member }: ActorCard): Signer {
  const signer = new Keyring(folderDisk(folder.actor(member.name)), native).signerFor(member.key);
  if (signer) return signer;
  throw new HushbusError(
    `the key on ${member.name}'s card is not in ${folder.root}. Run this where it was made.`,
    'usage',
  );
}

/**
 * Gives a card's nkey its actor's permissions on the bus, in place of any earlier one. A running
 * `up` takes that in at once, and starts the actor, or starts it again, if its folder is here.
 */
export async function enrol(caller: Caller, card: ActorCard): Promise<void> {
  const { dir } = caller;
  const { name } = card.member;
  const twin = cardsIn(dir).find(({ member, nkey }) => nkey === card.nkey && member.name !== name);
  if (twin) throw new HushbusError(`${name}'s card has the nkey of ${twin.member.name}`, 'usage');

  asOwner(dir, () => writePrivate(dir.card(name), cardText(card)));
  await reloadLogins(caller, name, `To let ${name} connect`, card);
}

/** Takes away a removed member's login, and stops it if `up` runs it. Its folder is kept. */
export async function unenrol(caller: Caller, name: string): Promise<void> {
  const { dir } = caller;
  if (!pathExists(dir.card(name))) return;
  asOwner(dir, () => {
    // A folder with a dot in its name is no actor's, so nothing starts it again.
    if (pathExists(dir.actor(name)))
      renameSync(dir.actor(name), `${dir.actor(name)}.removed-${Date.now()}`);
    rmSync(dir.card(name));
  });
  await reloadLogins(caller, name, `To end the login of ${name}`);
}

/** Sends a request to `up`, if it is running. */
export async function tellUp<K extends 'enrol' | 'restart'>(
  { dir, timeout }: Caller,
  request: K,
  argument: ArgumentOf<K>,
): Promise<void> {
  try {
    await call({ name: 'up', socket: dir.supervisor }, request, argument, { timeoutMs: timeout });
  } catch (error) {
    if (!(error instanceof NotRunningError)) throw error;
  }
}

/** The public half of the operator's key in this file, which is made if it is missing. */
export function operatorKeyAt(folder: Folder, path: string): Uint8Array {
  if (isSshKeyFile(path)) {
    throw new HushbusError(`${path} is an SSH key. Pass it with --operator-ssh-key.`, 'usage');
  }
  function read() {
    if (!pathExists(path)) writeOperatorSeed(path, randomBytes(32));
    return native.ed25519(readOperatorSeed(path)).publicKey;
  }
  return resolve(path).startsWith(folder.root + sep) ? asOwner(folder, read) : read();
}

/** Gives the paths of the files. */
export async function rewriteServerConfigs(
  caller: Caller,
  newcomer?: ActorCard,
): Promise<string[]> {
  const { dir, observer } = caller;
  const { nats } = loadConfig(dir);
  if (nats.urls.length === 0) {
    throw new HushbusError(
      `${dir.config} has no nats.urls, so \`hushbus up\` configures the server`,
      'usage',
    );
  }
  const logged = await currentLogins(caller);
  const proposed = newcomer ? [...logged.proposed, newcomer.nkey] : logged.proposed;
  const { paths, shutOut } = asOwner(dir, () =>
    writeServerConfigs(dir, nats, { ...logged, proposed }),
  );
  if (shutOut.length > 0) {
    observer?.notice(
      `These files shut out ${listed(shutOut)}, for lack of a card that was once in ${dir.cards}.`,
    );
  }
  return paths;
}

/** A host's `up` follows the log by itself. Other servers need their files. */
async function reloadLogins(caller: Caller, name: string, aim: string, newcomer?: ActorCard) {
  const { dir, observer } = caller;
  const config = loadConfig(dir);
  if (config.nats.urls.length > 0 && !hostOf(config)) {
    try {
      const written = await rewriteServerConfigs(caller, newcomer);
      observer?.notice(`${aim}, install ${listed(written)} and reload NATS.`);
    } catch (error) {
      if (!(error instanceof UnknownLoginsError)) throw error;
      observer?.notice(`${aim}, the servers need new files, but ${error.message}`);
    }
  }
  await tellUp(caller, 'enrol', name);
}
