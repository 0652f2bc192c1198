// The terms on which each of a caller's secrets would be dealt, and why some of them cannot be.

import type { State } from '../../domain/deployment/state.ts';
import { HushbusError } from '../../domain/errors.ts';
import { type Member, membersIn } from '../../domain/log/roster.ts';
import { derivedOnce } from '../../domain/maps.ts';
import { type Asked, checkDeal, checkDealer } from '../../domain/sharing/dealers.ts';
import { appearanceOf } from '../../domain/sharing/names.ts';
import { prefixOf } from '../../domain/sharing/prefixes/prefixes.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { counted, quoted } from '../../domain/text.ts';
import type { ArgumentOf } from '../host/control/requests.ts';

export type Put = ArgumentOf<'put'>;
export type Terms = Omit<Asked, 'readers'> & { readonly readers: string[] };

const maxProblemsNamed = 20;

/**
 * A replacement keeps the terms of the old secret, unless it is given others. A user deals to
 * itself. Under a prefix, the terms are the rule's.
 */
export function termsFor(state: State, me: Member, put: Put): Terms {
  const { name, origin } = put;
  const old = put.replace ? secretNamed(state, name) : undefined;
  const prefix = prefixOf(state, name);
  if (prefix) {
    const needsApproval = Boolean(put.needsApproval) && !prefix.needsApproval;
    return { name, readers: put.readers ?? [], needsApproval, replaces: old?.id, origin };
  }

  const own = me.role === 'user' ? [me] : membersIn(state.roster, 'user').slice(0, 1);
  const readers = [...new Set(put.readers ?? old?.readers ?? own.map((each) => each.name))];
  const needsApproval = put.needsApproval ?? old?.needsApproval ?? false;
  return { name, readers, needsApproval, replaces: old?.id, origin };
}

/** It names every problem at once. `ahead` is how many secrets come before these in their round. */
export function objectionTo(
  state: State,
  me: Member,
  all: readonly Terms[],
  ahead: number,
): HushbusError | undefined {
  const given = new Map<string, string>();
  const problems = all.flatMap((terms, k) => {
    const { name, replaces } = terms;
    const looks = appearanceOf(name);
    const twin =
      given.get(looks) ??
      (replaces === undefined ? namesByLooks(state.sharing.secrets).get(looks) : undefined);
    const isRepeated = given.get(looks) === name;
    given.set(looks, name);
    if (isRepeated) return `${quoted(name)} is given twice`;
    return (
      checkDeal(state, me, terms, ahead + k) ??
      (twin === undefined || twin === name ? [] : describeTwin(name, twin))
    );
  });

  const distinct = [...new Set(problems)];
  if (distinct.length === 0) return undefined;
  const others = distinct.length - maxProblemsNamed;
  const lines = [
    ...distinct.slice(0, maxProblemsNamed),
    ...(others > 0 ? [`and ${counted(others, 'other problem')}`] : []),
  ];
  const isDenied = all.some((terms, k) => checkDealer(state, me, terms, ahead + k));
  return new HushbusError(lines.join('\n'), 'failed', isDenied ? 'denied' : undefined);
}

/** Two names that look the same would let people read or delete the wrong secret. */
function describeTwin(name: string, twin: string): string {
  return `${quoted(name)} looks the same as ${quoted(twin)}, which exists. Choose another name, or replace that one.`;
}

const namesByLooks = derivedOnce(
  (secrets: State['sharing']['secrets']) =>
    new Map([...secrets.values()].map(({ name }) => [appearanceOf(name), name])),
);
