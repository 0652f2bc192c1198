// Most of a busy log is reading and dealing, which matters to a bystander only through its channels:
// a client that lies in a deal is excluded. So an actor puts nothing off while a channel is in use.

import { allows } from '../log/level.ts';
import type { Role } from '../log/roster.ts';
import type { Event } from './rules.ts';
import { typeIn } from './size-limit.ts';
import type { State } from './state.ts';

/** The routine work that each type of event belongs to. One that is `never` is always read at once. */
const routines = new Map(
  Object.entries({
    checkpoint: 'never',
    'deal.requested': 'dealing',
    'deals.requested': 'dealing',
    'deals.imported': 'dealing',
    'secret.deleted': 'never',
    'secret.rolled-back': 'never',
    'revisions.aged': 'never',
    'deal.cancelled': 'never',
    'renewal.requested': 'never',
    'repair.requested': 'never',
    'round.joined': 'dealing',
    'round.contributing': 'never',
    'round.contributed': 'dealing',
    'round.blinded': 'never',
    'round.acknowledged': 'dealing',
    'round.complained': 'never',
    'round.timed-out': 'never',
    'round.withdrawn': 'never',
    'round.declined': 'never',
    'client.reported': 'never',
    'client.left': 'never',
    'verify.requested': 'never',
    'drill.requested': 'never',
    'shares.erased': 'never',
    'client.alarmed': 'never',
    'piece.made': 'never',
    'backup.requested': 'never',
    'backup.answered': 'never',
    'backup.declined': 'never',
    'backup.written': 'never',
    'snapshot.signed': 'never',
    'handover.signed': 'never',
    'recovery.requested': 'never',
    'recoveries.requested': 'reading',
    'share.released': 'never',
    'shares.released': 'reading',
    'recovery.finished': 'never',
    'recoveries.finished': 'reading',
    'key.requested': 'never',
    'key.imported': 'never',
    'key.certified': 'never',
    'keys.proved': 'never',
    'use.requested': 'reading',
    'use.answered': 'reading',
    'use.refused': 'never',
    'use.forgone': 'never',
    'certificates.revoked': 'never',
    'certificates.given-up': 'never',
    'change.proposed': 'never',
    'change.approved': 'never',
    'approval.withdrawn': 'never',
    'client.frozen': 'never',
    'operator.proposed': 'never',
    'proposal.cancelled': 'never',
    'proposal.rejected': 'never',
    'member.suspended': 'never',
    'self.suspended': 'never',
    'suspension.lifted': 'never',
    'invitation.revoked': 'never',
    'level.announced': 'never',
    'flood.reported': 'never',
    'invitation.made': 'never',
    'invitation.cancelled': 'never',
    'invitation.used': 'never',
    'login.announced': 'never',
    'cascade.key-announced': 'never',
    'cascade.channels-changed': 'never',
    'cascade.summarised': 'never',
    'cascade.halted': 'never',
    'handshake.opened': 'never',
    'handshake.answered': 'never',
    'handshake.finished': 'never',
    'handshake.confirmed': 'never',
    'handshake.failed': 'never',
  } satisfies Record<Event['type'], 'reading' | 'dealing' | 'never'>),
);

/**
 * Whether this record asks nothing of an actor in this role, by the type that it claims. Clients
 * must answer a deal. Any other round changes keys or ends channels, which concerns everyone.
 */
export function isRoutine({ level, sharing }: State, role: Role, record: Uint8Array): boolean {
  if (!allows({ level }, 'batches')) return false;
  const routine = routines.get(typeIn(record));
  if (routine !== 'dealing') return routine === 'reading';
  return role !== 'client' && sharing.jobs.every(({ task }) => task.kind === 'deal');
}
