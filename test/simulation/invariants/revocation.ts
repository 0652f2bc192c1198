import { positionOf } from '../../../domain/log/ids.ts';
import { faultBudget } from '../../../domain/sharing/committee.ts';
import { dealsIn } from '../../../domain/sharing/rounds/request-rules.ts';
import { listingsOf } from '../../../domain/sharing/state.ts';
import { ancestorAt, extendsFrom, pathTo } from './histories.ts';
import { namesWrittenAt, ruleAt } from './prefixes.ts';
import { changesAt, isSuspended } from './rights.ts';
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
    parent.state.sharing.requests.get(id),
  );
}

/** No history lets an honest client release a share to a member who has no right to it there. */
export function checkReleases(place) {
  for (const { id, reader, secret, grant, claims } of releasedAt(place)) {
    const { roster, sharing } = place.parent.state;
    const { stopped, admittedAt } = roster.get(reader);
    const { name, key, readers, needsApproval } = sharing.secrets.get(secret);
    const rule = key ? undefined : ruleAt(place, name);
    // An X.509 authority's terms decide only for its TLS certificates.
    const { format, isIntermediate } = claims?.details ?? {};
    const isGuarded = /^x509-(root|list)$/.test(format) ? false : isIntermediate || needsApproval;
    if ((isGuarded || rule?.needsApproval) && !grant) {
      throw new Violation('revocation', `a share may be released to ${reader} with no approval`);
    }
    const isReader = isAmong(place, reader, [...readers, ...(rule?.readers ?? [])]);
    const isStopped = stopped || isSuspended(pathTo(place), reader);
    if (isReader && !isStopped && admittedAt < positionOf(id)) continue;
    throw new Violation('revocation', `a share may be released to ${reader}, whose right is gone`);
  }
}

/** Outside prefixes, no user deals unless operators allow it there, or replaces another's secret. */
export function checkUserDeals(place) {
  const { event, sender } = place.entry;
  const isContribution = event?.type === 'round.contributed';
  const asked = isContribution
    ? listingsOf(place.parent.state.sharing.jobs[0].task)
    : dealsIn(event);
  // What was asked for under a prefix is for `checkWrites`, at its commit.
  const deals = asked.filter(
    ({ id, name, key }) => !key && !ruleAt(id ? ancestorAt(place, positionOf(id)) : place, name),
  );
  if (deals.length === 0 || place.state.roster.get(sender).role !== 'user') return;

  if (!wasGranted(place, sender, ({ kind }) => kind === 'dealers')) {
    throw new Violation('revocation', `${sender} deals, and is not allowed to`);
  }
  const dealerOf = (id) => ancestorAt(place, positionOf(id)).entry.sender;
  if (deals.some(({ replaces }) => replaces && dealerOf(replaces) !== sender)) {
    throw new Violation('revocation', `${sender} replaces a secret that another dealt`);
  }
}

/** Under a prefix only its writers write, and they set no terms. Elsewhere nobody deletes alone. */
export function checkWrites(place) {
  const { event, sender } = place.entry;
  for (const { actor, name } of namesWrittenAt(place)) {
    const rule = ruleAt(place.parent, name);
    if (rule ? isAmong(place.parent, actor, rule.writers) : !/^secret\./.test(event.type)) continue;
    throw new Violation('revocation', `${actor} writes "${name}", and is not allowed to`);
  }
  if (dealsIn(event).some(({ name, readers }) => readers.length > 0 && ruleAt(place, name))) {
    throw new Violation('revocation', `${sender} chooses readers under a prefix`);
  }
}

function isAmong(place, member, holders) {
  const isIn = (group) =>
    wasGranted(place, member, ({ kind, name }) => kind === 'group' && `@${name}` === group);
  return holders.some((each) => (each.startsWith('@') ? isIn(each) : each === member));
}

/** By the changes that operators agreed to, and not by the state that the rules made of them. */
function wasGranted(place, member, isAboutRight) {
  const last = pathTo(place)
    .flatMap(changesAt)
    .findLast((change) =>
      isAboutRight(change)
        ? [...change.add, ...change.remove].includes(member)
        : change.kind === 'remove' && change.member === member,
    );
  return last?.add?.includes(member) ?? false;
}
