// Suspensions and ends, worked out from what members and operators signed, and not from the state.

import { partsOf } from '../../../domain/governance/change.ts';
import { termsOf } from '../../../domain/sharing/prefixes/prefixes.ts';
import { pathTo } from './histories.ts';
import { Violation } from './violation.ts';

/** The single changes that the event at this place made. */
export function changesAt({ entry }) {
  return entry.outcomes.flatMap(({ kind, change }) => (kind === 'enacted' ? partsOf(change) : []));
}

/** A client lets nothing go to a member that its log shows suspended, or its clock shows out of time. */
export function checkRightHolds({ place, wall }, client, member, secret) {
  const path = pathTo(place);
  const problem =
    (isSuspended(path, member) && 'is suspended') ||
    (endOf(path, member, secret) <= wall && 'has run out of time');
  if (problem) throw new Violation('revocation', `${client} answered ${member}, who ${problem}`);
}

export function isSuspended(path, member) {
  const makers = new Set();
  for (const place of path) {
    const { event, sender } = place.entry;
    if (event?.type === 'self.suspended' && sender === member) makers.add(member);
    if (event?.type === 'member.suspended' && event.member === member) makers.add(sender);
    if (event?.type === 'suspension.lifted' && event.member === member) makers.delete(sender);
    for (const { kind, card, overrules, ...change } of changesAt(place)) {
      if (card?.name === member) makers.clear();
      if (kind === 'resume' && change.member === member)
        for (const maker of overrules) makers.delete(maker);
    }
  }
  return makers.size > 0;
}

function endOf(path, member, id) {
  const { state } = path.at(-1);
  const secret = state.sharing.secrets.get(id);
  const changes = path.flatMap(changesAt);
  const lastEnd = (isAbout) => changes.findLast(isAbout)?.ends ?? Infinity;
  const added = (what, to, holder) =>
    lastEnd(({ kind, name, add }) => kind === what && name === to && add.includes(holder));

  const ways = termsOf(state, secret).readers.flatMap((reader) => {
    const ends = added('readers', secret.name, reader);
    if (reader === member) return ends;
    const isIn =
      reader.startsWith('@') && state.sharing.groups.get(reader.slice(1)).includes(member);
    return isIn ? Math.min(ends, added('group', reader.slice(1), member)) : [];
  });
  const membership = lastEnd((each) => each.kind === 'membership' && each.member === member);
  return Math.min(membership, Math.max(...ways));
}
