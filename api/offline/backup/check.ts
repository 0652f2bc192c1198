// Says whether a backup is sound, and with identities whether all of it opens. It shows no secret.

import { HushbusError } from '../../../domain/errors.ts';
import { BackupFile, type BackupSummary } from './backup-file.ts';
import { type OpenedBackup, openBackup } from './opened-backup.ts';

export interface CheckedBackup extends BackupSummary {
  /** All that is wrong with it, as sentences. */
  readonly problems: readonly string[];
}

/** Throws if nothing in the file is of use, or if the identities open too few pieces. */
export async function checkBackup(
  path: string,
  identities: readonly string[] = [],
): Promise<CheckedBackup> {
  const opened = identities.length > 0 ? await openBackup(path, identities) : undefined;
  const file = opened?.file ?? BackupFile.open(path);
  try {
    const lost = opened ? openAll(opened) : file.checkCiphertexts();
    return { ...file.summary, problems: [...(opened?.warnings ?? file.problems), ...lost] };
  } finally {
    file.close();
  }
}

function openAll(backup: OpenedBackup): string[] {
  return backup.file.entries.flatMap((entry) => {
    try {
      backup.open(entry);
      return [];
    } catch (error) {
      if (!(error instanceof HushbusError)) throw error;
      return `${error.message.replace(/^c/, 'C')}.`;
    }
  });
}
