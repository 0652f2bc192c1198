// Identities for backups, and what a backup holds.
import { generateIdentity, identityToRecipient } from 'age-encryption';
import { isCurrent } from '../../api/offline/backup/backup-file.ts';
import { openBackup } from '../../api/offline/backup/opened-backup.ts';
import { fileWith } from './client-folders.ts';

/** `path` is a file that holds the identity. */
export async function newIdentity(generate = generateIdentity) {
  const identity = await generate();
  return { identity, recipient: await identityToRecipient(identity), path: fileWith(identity) };
}

/** The text of each secret, under its name or NAME@REVISION, and the warnings. It throws if any is lost. */
export async function textsIn(path, identities) {
  const backup = await openBackup(path, identities);
  try {
    const texts = backup.file.entries
      .filter(({ key }) => !key)
      .map((entry) => [
        isCurrent(entry)
          ? entry.name
          : `${entry.name}@${entry.replaces ? 'new' : (entry.revision ?? 1)}`,
        Buffer.from(backup.open(entry).bytes).toString(),
      ]);
    return { texts: Object.fromEntries(texts), warnings: backup.warnings };
  } finally {
    backup.file.close();
  }
}
