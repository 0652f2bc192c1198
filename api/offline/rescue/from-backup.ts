// Recovers a secret, or a key that decrypts, from a backup. It writes nothing.

import type { BackupEntry } from '../../../domain/backup/catalogue.ts';
import { describeAbsence, type RescueTarget, shortId } from '../../../domain/deployment/rescue.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { positionOf } from '../../../domain/log/ids.ts';
import { matchName } from '../../../domain/sharing/names.ts';
import { numberOf } from '../../../domain/sharing/prefixes/revisions.ts';
import { listed, quoted } from '../../../domain/text.ts';
import { describeEntry, isBackupFile, isCurrent } from '../backup/backup-file.ts';
import { type OpenedBackup, openBackup } from '../backup/opened-backup.ts';
import { failureWith } from '../copies/fold.ts';
import { checkRescuable, keyFileOf } from './locate.ts';

export interface BackupSource extends Pick<RescueTarget, 'deployment'> {
  readonly backup: string;
  /** Paths of files of age identities. */
  readonly identities: readonly string[];
}

/** The backup among these paths. Throws a usage error if it does not come alone. */
export function backupAmong(paths: readonly string[], identities: readonly string[] = []) {
  if (identities.length === 0 && !paths.some(isBackupFile)) return undefined;
  const [backup] = paths;
  if (backup !== undefined && paths.length === 1) return { backup, identities };
  throw new HushbusError('with a backup, or with --identity, give no other source', 'usage');
}

export async function rescueFromBackup(request: BackupSource & RescueTarget) {
  const backup = await openSource(request);
  try {
    const entry = chooseEntry(backup.file.entries, request);
    const obstacle = checkRescuable({ name: entry.name, purpose: entry.key?.purpose });
    if (obstacle) throw new HushbusError(obstacle);
    const { bytes, clients } = contentIn(backup, entry);
    const { warnings, file } = backup;
    const told = { name: entry.name, what: describeEntry(entry), isKey: entry.key !== undefined };
    return { ...told, bytes, clients, warnings, summary: file.summary };
  } catch (error) {
    throw error instanceof HushbusError ? failureWith([error.message, ...backup.warnings]) : error;
  } finally {
    backup.file.close();
  }
}

export async function openSource({ backup, identities, deployment = '' }: BackupSource) {
  const opened = await openBackup(backup, identities);
  const actual = opened.file.state.deployment;
  if (actual.startsWith(deployment)) return opened;
  opened.file.close();
  throw new HushbusError(
    `${backup} is of the deployment ${shortId(actual)}, and not of ${quoted(deployment)}`,
  );
}

/** A secret's bytes, or a key's file. */
export function contentIn(backup: OpenedBackup, entry: BackupEntry) {
  const { bytes, scalar, clients } = backup.open(entry);
  return { bytes: bytes ?? keyFileOf(entry.key?.purpose ?? '', scalar), clients };
}

function chooseEntry(entries: readonly BackupEntry[], target: RescueTarget): BackupEntry {
  const { dealt, revision } = target;
  const names = [...new Set(entries.map(({ name }) => name))].map((name) => ({ name }));
  const match = matchName(names, target.name);
  if (!match) throw new HushbusError(`the backup has no secret named ${quoted(target.name)}`);

  const named = entries.filter(({ name }) => name === match.name);
  const chosen = named.find((entry) => {
    if (revision !== undefined) return entry.replaces === undefined && numberOf(entry) === revision;
    return dealt === undefined ? isCurrent(entry) : positionOf(entry.id) === dealt;
  });
  if (chosen) return chosen;

  const flags = named.map((entry) =>
    entry.replaces === undefined
      ? `--revision ${numberOf(entry)}`
      : `--dealt ${positionOf(entry.id)}`,
  );
  const cause = describeAbsence({ ...target, name: match.name });
  throw new HushbusError(`in the backup, ${cause}. Pass ${listed(flags, 'or')}.`);
}
