// Who may write and read under a prefix, worked out from the changes that operators enacted, and not
// from the state that the rules made of them.

import { dealsIn } from '../../../domain/sharing/rounds/request-rules.ts';
import { pathTo } from './histories.ts';

const known = new WeakMap();

/** The rule that applies to a name after the event at this place, if any does. */
export function ruleAt(place, name) {
  const matching = [...rulesAt(place)].filter(([prefix]) => name.startsWith(prefix));
  return matching.sort(([a], [b]) => b.length - a.length)[0]?.[1];
}

/** The names that the event at this place asks to write, or has written. */
export function namesWrittenAt({ entry: { event, sender, outcomes }, parent }) {
  const nameOf = (id) => parent.state.sharing.secrets.get(id).name;
  const asked = [
    ...dealsIn(event).map(({ name }) => name),
    ...(/^key\.(requested|imported)$/.test(event?.type) ? [event.name] : []),
    ...(event?.type === 'secret.deleted' ? [nameOf(event.secret)] : []),
    ...(event?.type === 'secret.rolled-back' ? [nameOf(event.to)] : []),
  ];
  const made = outcomes.filter(({ kind }) => ['dealt', 'imported', 'generated'].includes(kind));
  return [...asked.map((name) => ({ actor: sender, name })), ...made];
}

function rulesAt(place) {
  if (known.has(place)) return known.get(place);
  let rules = new Map();
  for (const each of pathTo(place)) {
    rules = known.get(each) ?? each.entry.outcomes.flatMap(changesIn).reduce(changed, rules);
    known.set(each, rules);
  }
  return rules;
}

function changesIn({ kind, change, right }) {
  if (kind === 'enacted') return change.changes ?? [change];
  const hasLeft = kind === 'right-ended' && right.kind === 'member';
  return hasLeft ? [{ kind: 'remove', member: right.holder }] : [];
}

function changed(rules, { kind, name, rule, member }) {
  if (kind === 'prefix') {
    const others = [...rules].filter(([prefix]) => prefix !== name);
    return new Map(rule ? [...others, [name, rule]] : others);
  }
  if (kind !== 'remove') return rules;
  const without = (names) => names.filter((each) => each !== member);
  return new Map(
    [...rules].map(([prefix, each]) => [
      prefix,
      { ...each, readers: without(each.readers), writers: without(each.writers) },
    ]),
  );
}
