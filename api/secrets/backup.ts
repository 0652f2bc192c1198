// Names the recipients of backups, and takes a backup.

import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { rehearseWrite, writePrivateSlowly } from '../../bus/files/atomic-file.ts';
import { actorNames } from '../../config/card.ts';
import { checkRecipient } from '../../domain/backup/recipients.ts';
import type { Recipient } from '../../domain/backup/state.ts';
import { codeOf, HushbusError, messageOf, plainCause } from '../../domain/errors.ts';
import type { BackupStatus } from '../../domain/report/words/backups.ts';
import { allRoles, ask, type Caller, localActors, requireLevel } from '../calling/requests.ts';
import { type ProposingOptions, proposeChange } from '../governance/proposals.ts';
import { proposersIn } from '../governance/proposers.ts';
import { type CheckedBackup, checkBackup } from '../offline/backup/check.ts';
import { failureWith } from '../offline/copies/fold.ts';

/** Its `problems` name the clients that gave no piece. */
export type TakenBackup = CheckedBackup;

export async function backupSettings(caller: Caller): Promise<BackupStatus> {
  const via = localActors(caller.dir, allRoles);
  await requireLevel(caller, via, 'backups');
  return ask(caller, via, 'backups', null);
}

/** Each is `RECIPIENT` or `CLIENT=RECIPIENT`, and none turns backups off. True once that is made. */
export async function changeRecipients(
  options: ProposingOptions,
  given: readonly string[],
): Promise<boolean> {
  const recipients = given.map(recipientIn);
  const via = proposersIn(options);
  await requireLevel(options, via, 'backups');
  const { threshold } = await ask(options, via, 'committee', null);
  return proposeChange(options, { kind: 'backup', recipients, threshold });
}

/** Replaces the file at `path`, but only with a backup that has been read back and found whole. */
export async function takeBackup(caller: Caller, path: string): Promise<TakenBackup> {
  const actors = localActors(caller.dir, allRoles);
  const target = writableTarget(caller, path);
  await requireLevel(caller, actors, 'backups');
  const { backup, member, failures } = await ask(caller, actors, 'backup.take', null);

  const checked = await writePrivateSlowly(target, async (write, draft) => {
    const next = () => ask(caller, [member], 'backup.read', backup);
    for (let block = await next(); block; block = await next()) write(block);
    const found = await checkBackup(draft);
    if (found.problems.length === 0 && found.spare >= 0) return found;
    throw failureWith([
      `the backup did not read back whole, so ${path} is as it was.`,
      ...found.problems,
    ]);
  }).catch((error: unknown) => {
    if (error instanceof HushbusError || !codeOf(error)) throw error;
    throw new HushbusError(`cannot write ${path}: ${plainCause(error)}`);
  });

  const problems = failures.map((failure) => `${failure}, so the backup has no piece of it.`);
  await ask(caller, [member], 'backup.written', backup).catch((error: unknown) => {
    problems.push(`The file is whole, but \`status\` may not know of it: ${messageOf(error)}`);
  });
  return { ...checked, problems };
}

/** An error never repeats the text, which may be an identity. */
function recipientIn(given: string, place: number, all: readonly string[]): Recipient {
  const [, client, recipient = ''] = /^(?:([a-z0-9-]{1,32})=)?(.*)$/s.exec(given.trim()) ?? [];
  const problem = checkRecipient(recipient);
  if (problem) {
    const which = client
      ? `the recipient for ${client}`
      : all.length > 1
        ? `recipient ${place + 1}`
        : 'the recipient';
    throw new HushbusError(`${which} ${problem}`, 'usage');
  }
  if (!client) return { recipient };
  actorNames([client]);
  return { client, recipient };
}

/** Throws before any client is asked. Only a plain file can be replaced whole or not at all. */
function writableTarget({ dir }: Caller, path: string): string {
  try {
    const existing = fs.statSync(path, { throwIfNoEntry: false });
    if (path === '-' || path.endsWith('/') || existing?.isFile() === false) {
      throw new Error('name a plain file, since a backup is read back before it takes its place');
    }
    const target = existing
      ? fs.realpathSync(path)
      : join(fs.realpathSync(dirname(path)), basename(path));
    if (dir.owns(target)) throw new Error("it is one of the deployment's own files");
    rehearseWrite(target, 0);
    return target;
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'its folder does not exist' : plainCause(error);
    throw new HushbusError(`cannot write ${path}: ${cause}`, 'usage');
  }
}
