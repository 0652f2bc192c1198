import { positionOf } from '../../../domain/log/ids.ts';
import { faultBudget } from '../../../domain/sharing/committee.ts';
import { dealsIn } from '../../../domain/sharing/rounds/request-rules.ts';
import { ancestorAt, extendsFrom, pathTo } from './histories.ts';
import { Violation } from './violation.ts';

/**
 * Once a right is reported gone, the honest clients that have not durably read that are too few to
 * reach t, even with b faulty ones. `subject` is the member whose key or right it was.
 */
export function checkRevoked(sim, place, subject) {
  const { seats, threshold } = place.state.sharing;
  const isBound = (name) => extendsFrom(sim.invariants.viewOf(sim.machine(name)).durable, place);
  const others = [...seats.keys()].filter((name) => name !== subject);
  const unbound = others.filter((name) => !isBound(name));
  const faulty = Math.max(faultBudget(seats.size, threshold), seats.size - others.length);
  // A thief can confirm in its victim's name, and is then one of the faulty.
  const thieves = unbound.filter((name) =>
    sim.machines.some((each) => each.name === name && each.isThief),
  );
  if (unbound.length - thieves.length + faulty < threshold) return;
  throw new Violation('revocation', `it was reported done, but ${unbound} have not read it`);
}

/** The recoveries for which the event at this place releases a share, or the use that it answers. */
export function releasedAt({ entry: { event }, parent }) {
  if (!/^(shares?\.released|use\.answered)$/.test(event?.type)) return [];
  return (event.recoveries ?? [event.recovery ?? event.use]).map((id) =>
    parent.state.sharing.recoveries.get(id),
  );
}

/** No history lets an honest client release a share to a member who has no right to it there. */
export function checkReleases(place) {
  for (const { id, reader, secret } of releasedAt(place)) {
    const { roster, sharing } = place.parent.state;
    const { stopped, admittedAt } = roster.get(reader);
    const isIn = (group) =>
      wasGranted(place, reader, ({ kind, name }) => kind === 'group' && `@${name}` === group);
    const isReader = sharing.secrets
      .get(secret)
      .readers.some((each) => (each.startsWith('@') ? isIn(each) : each === reader));
    if (isReader && !stopped && admittedAt < positionOf(id)) continue;
    throw new Violation('revocation', `a share may be released to ${reader}, whose right is gone`);
  }
}

/** No history lets a user deal unless operators allow it there, or replace another's secret. */
export function checkUserDeals(place) {
  const { event, sender } = place.entry;
  const isDealing = event?.type === 'round.contributed' || dealsIn(event).length > 0;
  if (!isDealing || place.state.roster.get(sender).role !== 'user') return;

  if (!wasGranted(place, sender, ({ kind }) => kind === 'dealers')) {
    throw new Violation('revocation', `${sender} deals, and is not allowed to`);
  }
  if (event.replaces && ancestorAt(place, positionOf(event.replaces)).entry.sender !== sender) {
    throw new Violation('revocation', `${sender} replaces a secret that another dealt`);
  }
}

/** By the changes that operators agreed to, and not by the state that the rules made of them. */
function wasGranted(place, member, isAboutRight) {
  const last = pathTo(place)
    .filter(({ entry }) => entry.outcomes[0]?.kind === 'enacted')
    .map(({ entry }) => entry.event.change)
    .findLast((change) =>
      isAboutRight(change)
        ? [...change.add, ...change.remove].includes(member)
        : change.kind === 'remove' && change.member === member,
    );
  return last?.add?.includes(member) ?? false;
}
