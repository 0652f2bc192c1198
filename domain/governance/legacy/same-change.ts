// Levels 1 and 2 took two changes to be the same if their English was. This is frozen: it says
// exactly which different changes had the same words, so that those logs fold as they always did.
import { sameData } from '../../log/canonical.ts';

interface Worded {
  readonly kind: string;
  readonly add?: readonly unknown[];
  readonly remove?: readonly string[];
  readonly readers?: readonly string[];
  readonly card?: object;
}

export function hadSameWords(a: Worded, b: Worded): boolean {
  return sameData(asWorded(a), asWorded(b));
}

function asWorded(change: Worded): Worded {
  const { kind, add, remove, readers, card } = change;
  if (kind === 'readers' || kind === 'reshare') {
    return { ...change, add: orNone(add), remove: orNone(remove) };
  }
  if (kind === 'replace') return { ...change, readers: orNone(readers) };
  if (kind !== 'operator') return change;
  return { ...change, card: { ...card, role: undefined, operatorKey: undefined } };
}

/** An empty list read "none", as did a list of the one member of that name. */
function orNone<T>(names: readonly T[] | undefined): readonly (T | string)[] {
  return names?.length ? names : ['none'];
}
