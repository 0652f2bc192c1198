// Proposals, suspensions and the ends of rights, as `approve`, `members` and `status` list them.

import { numbered } from '../../domain/report/changes.ts';
import type { ProposalListing } from '../../domain/report/listings.ts';
import { describeSuspension } from '../../domain/report/members.ts';
import type { Status } from '../../domain/report/status.ts';
import { describeHistory, describeRight } from '../../domain/report/words/governance.ts';
import { counted, listed } from '../../domain/text.ts';
import { moment } from './format.ts';

const soonMs = 7 * 86_400_000;
const maxEndsShown = 10;

/** What it is to do, with its age, end and reason. Several changes go on `parts`, a line for each. */
export function proposalText(proposal: ProposalListing) {
  const { change, changes, rejections = [] } = proposal;
  const what = changes ? `make ${changes.length} changes` : change;
  return {
    what: what + describeHistory(proposal, Date.now()),
    rejected: rejections.length > 0 ? `, rejected by ${listed(rejections)}` : '',
    parts: numbered(changes ?? [])
      .map((line) => `${line}\n`)
      .join(''),
  };
}

export function suspensionLines(suspensions: Status['suspensions']): string[] {
  return suspensions.flatMap(
    ({ member: name, madeAt, ...rest }) =>
      describeSuspension({ name, suspensions: [{ ...rest, time: Date.parse(madeAt) }] }) ?? [],
  );
}

/** Those that come within a week. */
export function endLines(ends: Status['ends']): string[] {
  const soon = ends.filter(({ endsAt }) => Date.parse(endsAt) <= Date.now() + soonMs);
  const lines = soon
    .slice(0, maxEndsShown)
    .map(({ endsAt, ...right }) => `At ${moment(endsAt)}, ${describeRight(right)} ends.`);
  const more = soon.length - lines.length;
  return more > 0
    ? [...lines, `The week also ends ${counted(more, 'other right')}. --json gives all.`]
    : lines;
}
