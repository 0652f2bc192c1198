// What the page shows of the members.

import type { State } from '../../domain/deployment/state.ts';
import { listMember } from '../../domain/report/members.ts';
import type { View } from './view.ts';

/** The page knows the time, so it is left to say whose membership has ended. */
export function membersOf(state: State): View['members'] {
  const members = [...state.roster.values()].map((member) => {
    const { lastUsedAt: _, ...listing } = listMember(state, member, 0);
    return listing;
  });
  return { ...members };
}

/** These change with every request, and so are kept apart. */
export function lastUsesOf({ roster, sharing }: State): View['lastUses'] {
  return { ...[...roster.keys()].map((name) => sharing.lastUsesBy.get(name)) };
}
