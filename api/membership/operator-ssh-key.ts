// Makes an SSH key ready to go on a card as an operator's key.

import { writeSshNote } from '../../config/key-files.ts';
import { asOwner } from '../../config/owner.ts';
import { readSshKeyFile } from '../../config/ssh-key-file.ts';
import { HushbusError } from '../../domain/errors.ts';
import { signedBytes } from '../../domain/log/envelope.ts';
import type { Card } from '../../domain/log/roster.ts';
import { isSshKeyId, sshKeyId } from '../../domain/log/ssh-signature.ts';
import type { Caller } from '../calling/requests.ts';
import { signWithSsh } from '../governance/ssh-signing.ts';

export interface SshKeyOptions extends Caller {
  readonly operatorSshKey?: string;
}

/** The SSH key for a card that is made here: the one given, or else `present` if that is one. */
export async function sshKeyFor(
  options: SshKeyOptions,
  { name, role }: Pick<Card, 'name' | 'role'>,
  present?: Uint8Array,
): Promise<Uint8Array | undefined> {
  const { operatorSshKey: path, observer } = options;
  if (path && role === 'client') return adoptSshKey(options, path, 'client');
  if (path) {
    throw new HushbusError(`${name} is not a client, so leave out --operator-ssh-key`, 'usage');
  }
  if (!present || !isSshKeyId(present)) return undefined;
  observer?.notice(`The operator of ${name} keeps the same SSH key.`);
  return present;
}

/**
 * Gives what the roster will hold. A key that is on this machine signs once first, so that one which
 * cannot is never enrolled, and the folder then notes where it is. A client's machine needs only the
 * `.pub` file, so that is taken untried unless this is the operator's own machine.
 */
export async function adoptSshKey(
  caller: Caller,
  path: string,
  machine: 'operator' | 'client',
): Promise<Uint8Array> {
  const { dir, observer } = caller;
  const file = readSshKeyFile(path);
  const id = sshKeyId(file.key.blob);
  if (machine === 'client' && !file.isPrivate) {
    observer?.notice(
      `The operator's key is the SSH key in ${path}, which has not been tried here. Its owner signs with --operator-key FILE.`,
    );
    return id;
  }

  await signWithSsh(caller, file, signedBytes('trial', id), 'show that it can sign');
  asOwner(dir, () => writeSshNote(dir, id, path));
  observer?.notice(`The operator's key is the SSH key in ${path}.`);
  return id;
}
