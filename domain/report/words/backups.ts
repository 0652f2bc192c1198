// Words for backups, and what `status` says of them.

import { backupFingerprint } from '../../backup/file.ts';
import { fewestIdentities, type RecipientTerms, recipientsIn } from '../../backup/recipients.ts';
import type { DeclineReason } from '../../backup/rules.ts';
import { type BackupState, backupsOf } from '../../backup/state.ts';
import { positionOf } from '../../log/ids.ts';
import { allows } from '../../log/level.ts';
import { counted, listed } from '../../text.ts';
import type { EventWords, OutcomeWords } from './wording.ts';

export const declineWords: Record<DeclineReason, string> = {
  'too-often': 'finds that this member asks too often, and allows it one more every 5 minutes',
  'no-recipient': 'has no recipient in force',
  'no-shares': 'has no valid share',
};

export const backupEvents = {
  'backup.requested': () => 'asked for a backup',
  'backup.answered': ({ backup }) => `encrypted its shares for the backup of event ${backup}`,
  'backup.declined': ({ backup, reason }) =>
    `declined the backup of event ${backup}, since it ${declineWords[reason]}`,
  'backup.written': ({ backup }) => `wrote the backup of event ${backup}`,
} satisfies Partial<EventWords>;

export const backupOutcomes = {
  'backed-up': ({ actor, backup, clients, state }) =>
    `${listed(clients)} gave ${actor} their pieces of the backup of event ${backup}, whose fingerprint is ${backupFingerprint(state)}`,
} satisfies Partial<OutcomeWords>;

/** The change, and what it gives away. */
export function describeRecipients({ recipients, threshold }: RecipientTerms): string {
  const [first] = recipients;
  if (!first) return 'allow no further backup';

  const names = recipients.map(({ client, recipient }) => `${recipient} for ${client}`);
  const to = first.client ? listed(names) : `${first.recipient} for every client, now and later`;
  const all = recipients.map(({ recipient }) => recipient);
  const distinct = new Set(all).size;
  const fewest = fewestIdentities(all, threshold);
  const who =
    distinct === 1 ? 'that ONE identity' : `as few as ${fewest} of those ${distinct} identities`;
  return `let any member take backups, encrypted to ${to}, so that whoever has a backup and ${who} gets every secret and key in it, with no approval and no record, whatever is renewed or deleted later`;
}

export type BackupStatus = ReturnType<typeof backupStatus>;

export function backupStatus(state: BackupState) {
  const { recipients: approved, last } = backupsOf(state);
  const { seats, threshold, secrets } = state.sharing;
  const inForce = recipientsIn(state);
  const isOpenable = inForce.size >= threshold;
  return {
    isOn: approved.length > 0,
    recipients: [...seats.keys()].map((client) => ({
      client,
      recipient: inForce.get(client) ?? null,
    })),
    /** The fewest that open a backup taken now. */
    identities: isOpenable ? fewestIdentities([...inForce.values()], threshold) : null,
    last: last
      ? { event: last.id, member: last.member, takenAt: new Date(last.time).toISOString() }
      : null,
    /** How many secrets, keys and revisions the last backup lacks. */
    newer: [...secrets.keys()].filter((id) => positionOf(id) > (last?.newest ?? 0)).length,
  };
}

export function adviceOnBackups(state: BackupState): string[] {
  if (!allows(state, 'backups') || state.sharing.secrets.size === 0) return [];
  const { isOn, recipients, last, newer } = backupStatus(state);
  const [name, take] = ['`hushbus backup --to RECIPIENT`', '`hushbus backup -o FILE`'];
  const run = `Run ${isOn ? take : `${name}, then ${take}`}.`;
  const without = recipients.flatMap(({ client, recipient }) => (recipient ? [] : client));

  const advice: string[] = [];
  if (isOn && without.length > 0) {
    advice.push(`No recipient of backups is in force for ${listed(without)}. Run ${name}.`);
  }
  if (!last) advice.push(`There is no backup, so secrets are lost with the clients. ${run}`);
  else if (newer > 0) {
    advice.push(
      `The last backup, which ${last.member} took at ${last.takenAt}, lacks ${counted(newer, 'newer secret')} or key${newer === 1 ? '' : 's'}. ${run}`,
    );
  }
  return advice;
}
