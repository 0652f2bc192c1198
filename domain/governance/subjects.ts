// What each change decides. An earlier proposal about the same thing would undo a decision, so it ends.

import { rightKey } from '../sharing/right-ends.ts';
import type { Change } from './change.ts';

/** Keys that are equal where two changes decide the same thing. */
export function subjectsOf(change: Change): string[] {
  switch (change.kind) {
    case 'batch':
      return change.changes.flatMap(subjectsOf);
    case 'readers':
    case 'group': {
      const kind = change.kind === 'group' ? 'group' : 'reader';
      return [...change.add, ...change.remove].map((holder) =>
        rightKey({ kind, holder, of: change.name }),
      );
    }
    case 'membership':
      return [rightKey({ kind: 'member', holder: change.member })];
    case 'dealers':
      return [...change.add, ...change.remove].map((name) => `dealer/${name}`);
    case 'delete':
    case 'replace':
    case 'policy':
      return [`entry/${change.name}`];
    case 'admit':
      return [`keys/${change.card.name}`, `operator/${change.card.name}`];
    case 'operator':
      return [`keys/${change.card.name}`, `operator/${change.client}`];
    case 'remove':
      return [`keys/${change.member}`];
    case 'prefix':
      return [`prefix/${change.name}`];
    case 'freeze':
      return [`keys/${change.client}`];
    case 'resume':
      return [`suspension/${change.member}`];
    case 'backup':
      return ['backup'];
    case 'reshare':
    case 'upgrade':
    case 'recover':
      return [];
  }
}
