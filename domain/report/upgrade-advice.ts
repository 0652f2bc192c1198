// What `status` tells a deployment that is below this build's level.

import type { State } from '../deployment/state.ts';
import { laggingMembers } from '../governance/checks/members.ts';
import { allows, highestLevel } from '../log/level.ts';
import { lastingVotesNeeded } from '../sharing/committee.ts';
import { listed } from '../text.ts';

/** What its level leaves it open to, and then what to do. Each item is a line. */
export function upgradeAdvice(state: State): string[] {
  if (state.level >= highestLevel) return [];
  const lagging = laggingMembers(state, highestLevel);
  const first = lagging.length > 0 ? `Run this version as ${listed(lagging)}, then run` : 'Run';
  return [
    `The deployment is at level ${state.level}, which leaves it open to these risks.`,
    ...risksIn(state),
    `${first} \`hushbus upgrade\`.`,
  ];
}

function risksIn(state: State): string[] {
  const votes = lastingVotesNeeded(state);
  const clients = `Any ${votes} of its ${state.sharing.seats.size} clients`;
  const risks: [isOpen: boolean, text: string][] = [
    [!allows(state, 'junk-left-out'), 'Junk stays in the log.'],
    [!allows(state, 'muting'), 'Floods are not stopped.'],
    [!allows(state, 'approvals-end'), 'Approvals neither expire nor can be withdrawn.'],
    [!allows(state, 'change:remove'), 'No member can be removed.'],
    [
      allows(state, 'approvals-end') && !allows(state, 't-votes'),
      `${clients} can block all approvals for good, by signing a date far in the future.`,
    ],
    [
      allows(state, 'muting') && votes < state.sharing.threshold,
      `${clients} can mute an honest member.`,
    ],
    [!allows(state, 'operator-allowance'), "One operator's key can grow the log without limit."],
    [
      !allows(state, 'clients-depart'),
      'A client that has left the committee can keep its login and its rights.',
    ],
    [
      allows(state, 'tokens') && !allows(state, 'ownership'),
      "Any member can cancel another's token.",
    ],
    [
      !allows(state, 'ownership'),
      'A removed reader can come back through a replacement that was waiting.',
    ],
    [
      state.sharing.dealers.length > 0 && !allows(state, 'ownership'),
      "A user who may deal can destroy the dealer's waiting replacement.",
    ],
  ];
  return risks.filter(([isOpen]) => isOpen).map(([, text]) => text);
}
