// Events that change one member's standing, with no proposal.

import * as v from 'valibot';
import { required } from '../errors.ts';
import { actorName, count } from '../log/fields.ts';
import { isLeftBehind } from '../log/level.ts';
import { roles } from '../log/roster.ts';
import { late, rulesOver } from '../log/rule.ts';
import { withMember, withOutcome } from '../log/state.ts';
import { quorum, votesNeeded } from '../sharing/committee.ts';
import { checkSeated } from '../sharing/health-rules.ts';
import { withSeat } from '../sharing/state.ts';
import { listed } from '../text.ts';
import { rerunWithout } from './enact.ts';
import { invitationRules } from './invitations.ts';
import { loginAnnounced } from './logins.ts';
import { revoked } from './revocation.ts';
import type { GovernanceState } from './state.ts';

const rule = rulesOver<GovernanceState>();

/** `admittedAt` keeps an old freeze from being replayed against a readmitted client. */
const frozen = rule(
  'client.frozen',
  { admittedAt: count },
  {
    from: ['client'],
    signedBy: 'operator',
    check(_, { admittedAt }, { name, stopped, ...sender }) {
      if (admittedAt !== sender.admittedAt) return late(`${name} has been admitted again since`);
      return stopped ? late(`${name} is already ${stopped}`) : undefined;
    },
    describe: () => 'froze it',
    evolve(state, _, at) {
      const { name } = at.sender;
      const stopped = withMember(revoked(state, `freeze ${name}`, at, name), {
        ...at.sender,
        stopped: 'frozen',
      });
      const text = `the operator of ${name} froze it`;
      const outcome = { kind: 'frozen', text, level: 'warning' } as const;
      return rerunWithout(withOutcome(stopped, outcome), name, 'frozen', at);
    },
  },
);

/** The first release refuses this as unknown, which moves the chain on and changes nothing else. */
const announced = rule(
  'level.announced',
  { level: v.pipe(count, v.maxValue(255)) },
  {
    from: roles,
    check: (_, { level }, sender) =>
      level > sender.level ? undefined : late(`${sender.name} is known to have level ${level}`),
    describe: ({ level }) => `announced that it knows level ${level}`,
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
    since: 2,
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
    describe: ({ member }) => `reported that ${member} floods the log`,
    evolve(state, { member: name }, at) {
      const { seats, threshold } = state.sharing;
      const member = required(state.roster.get(name), 'the member');
      const counts = (client: string) => seats.has(client) && !state.roster.get(client)?.stopped;
      const reportedBy = [...member.reportedBy.filter(counts), at.sender.name];
      if (reportedBy.length < votesNeeded(seats.size, threshold)) {
        return withMember(state, { ...member, reportedBy });
      }

      const text = `${name} is muted: ${listed(reportedBy)} report that it floods the log`;
      const muted = withMember(state, { ...member, reportedBy, stopped: 'muted' });
      return rerunWithout(
        withOutcome(muted, { kind: 'muted', text, level: 'warning' }),
        name,
        'muted',
        at,
      );
    },
  },
);

export const memberRules = [frozen, announced, floodReported, ...invitationRules, loginAnnounced];
