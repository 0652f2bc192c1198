import type { BackupSummary } from '../../api/offline/backup/backup-file.ts';
import { shortId } from '../../domain/deployment/rescue.ts';
import type { BackupStatus } from '../../domain/report/words/backups.ts';
import { counted, listed } from '../../domain/text.ts';

export function describeBackup(summary: BackupSummary): string {
  const { moment, secrets, keys, others, clients, spare } = summary;
  const contents = [counted(secrets, 'secret'), counted(keys, 'key')];
  if (others > 0) contents.push(counted(others, 'old or unapproved value'));
  const margin =
    spare < 0
      ? 'which is too few'
      : `with ${spare === 0 ? 'none' : spare} to spare. ${describeOpeners(summary.identities)}`;
  return [
    `It holds ${listed(contents)} of the deployment ${shortId(summary.deployment)}, as of event ${moment.position} at ${new Date(moment.time).toISOString()}.`,
    `It has ${counted(clients.length, 'piece')} (${clients.join(', ')}), ${margin}.`,
    `Its fingerprint is ${summary.fingerprint}.`,
  ].join('\n');
}

/** `table` has a line for each client that has a recipient. */
export function describeBackupSettings({ isOn, recipients, identities, last }: BackupStatus) {
  const table = recipients.flatMap(({ client, recipient }) =>
    recipient ? `${client}=${recipient}\n` : [],
  );
  const without = recipients.flatMap(({ client, recipient }) => (recipient ? [] : client));
  const sentences = [
    !isOn && 'Backups are off until the operators approve `hushbus backup --to RECIPIENT`.',
    isOn && without.length > 0 && `No recipient is in force for ${listed(without)}.`,
    identities && `Any member can take a backup. ${describeOpeners(identities)}.`,
    last && `${last.member} took the last at ${last.takenAt}.`,
  ];
  return { table: table.join(''), summary: sentences.filter(Boolean).join(' ') };
}

function describeOpeners(identities: number): string {
  return identities === 1 ? 'One identity opens it' : `It takes ${identities} identities to open`;
}
