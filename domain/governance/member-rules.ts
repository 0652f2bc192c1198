// Events that change one member's standing, with no proposal.

import * as v from 'valibot';
import { required } from '../errors.ts';
import { actorName, count } from '../log/fields.ts';
import { isLeftBehind } from '../log/level.ts';
import { roles } from '../log/roster.ts';
import { late, rulesOver } from '../log/rule.ts';
import { withMember, withOutcome } from '../log/state.ts';
import { lastingVotesNeeded, quorum } from '../sharing/committee.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { withSeat } from '../sharing/state.ts';
import { freeze, rerunWithout } from './enact-members.ts';
import { invitationRules } from './invitations.ts';
import { loginAnnounced } from './logins.ts';
import type { GovernanceState } from './state.ts';
import { suspensionRules } from './suspension.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    frozen: { actor: string };
    muted: { member: string; reporters: readonly string[] };
  }
}

const rule = rulesOver<GovernanceState>();

/** `admittedAt` keeps an old freeze from being replayed against a readmitted client. */
const frozen = rule(
  'client.frozen',
  { admittedAt: count },
  {
    from: ['client'],
    // Only the operators' admission of the client lets it be frozen again.
    allowance: 'answer',
    signedBy: 'operator',
    check(_, { admittedAt }, { name, stopped, ...sender }) {
      if (admittedAt !== sender.admittedAt) return late(`${name} has been admitted again since`);
      return stopped ? late(`${name} is already ${stopped}`) : undefined;
    },
    evolve: (state, _, at) =>
      freeze(withOutcome(state, { kind: 'frozen', actor: at.sender.name }), at.sender.name, at),
  },
);

/** The first release refuses this as unknown, which moves the chain on and changes nothing else. */
const announced = rule(
  'level.announced',
  { level: v.pipe(count, v.maxValue(255)) },
  {
    from: roles,
    allowance: 'other',
    check: (_, { level }, sender) =>
      level > sender.level ? undefined : late(`${sender.name} is known to have level ${level}`),
    evolve(before, { level }, { sender }) {
      const state = withMember(before, { ...sender, level });
      // Its last word on its shares is from before it fell behind.
      return isLeftBehind(before, sender) ? withSeat(state, sender.name, { away: true }) : state;
    },
  },
);

const floodReported = rule(
  'flood.reported',
  { member: actorName, admittedAt: count },
  {
    from: ['client'],
    allowance: 'other',
    needs: 'muting',
    check(state, event, sender) {
      const member = state.roster.get(event.member);
      if (member?.admittedAt !== event.admittedAt || member.stopped)
        return late('that member is gone');
      if (member.reportedBy.includes(sender.name)) return late(`${sender.name} has reported it`);

      const { seats, threshold } = state.sharing;
      const others = [...seats.keys()].filter(
        (name) => name !== member.name && !state.roster.get(name)?.stopped,
      );
      if (seats.has(member.name) && others.length < quorum(seats.size, threshold)) {
        return late(`rounds cannot do without ${member.name}, so only its operator can stop it`);
      }
      return checkSeated(state, sender);
    },
    evolve(state, { member: name }, at) {
      const { seats } = state.sharing;
      const member = required(state.roster.get(name), 'the member');
      const counts = (client: string) => seats.has(client) && !state.roster.get(client)?.stopped;
      const reportedBy = [...member.reportedBy.filter(counts), at.sender.name];
      if (reportedBy.length < lastingVotesNeeded(state)) {
        return withMember(state, { ...member, reportedBy });
      }

      const muted = withMember(state, { ...member, reportedBy, stopped: 'muted' });
      return rerunWithout(
        withOutcome(muted, { kind: 'muted', member: name, reporters: reportedBy }),
        name,
        'muted',
        at,
      );
    },
  },
);

export const memberRules = [
  frozen,
  announced,
  floodReported,
  ...suspensionRules,
  ...invitationRules,
  loginAnnounced,
];
