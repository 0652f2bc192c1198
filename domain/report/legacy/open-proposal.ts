// An open proposal as a deployment at level 1 or 2 lists it, in its audit too. It is frozen.

import type { Change } from '../../governance/change.ts';
import { currentSecrets, type SharingState } from '../../sharing/state.ts';
import { counted } from '../../text.ts';
import { describeChange } from '../changes.ts';

export function describeAsReleased(state: SharingState, change: Change): string {
  const entry = 'secret' in change ? state.sharing.secrets.get(change.secret) : undefined;
  const namesPurpose = change.kind === 'delete' || change.kind === 'readers';
  const words = describeChange(change, namesPurpose ? entry?.key?.purpose : undefined);
  if (entry && change.kind === 'replace') {
    return `${words}, destroying its present ${counted(entry.size, 'byte')}`;
  }
  if (change.kind !== 'group') return words;
  if (!state.sharing.groups.has(change.name)) return `${words}, which is new`;
  const read = currentSecrets(state).filter(({ readers }) => readers.includes(`@${change.name}`));
  return `${words}, which reads ${counted(read.length, 'secret')}`;
}
