import type { Card } from '../log/roster.ts';
import type { Change } from './change.ts';

export function cardsOf(change: Change): readonly Card[] {
  if (change.kind === 'admit') return [change.card];
  return change.kind === 'reshare' ? change.add : [];
}
