// The words for the mixes' events, and for what the audit finds in them.

import type { Difference, Span } from '../../cascade/audit.ts';
import { counted, listed } from '../../text.ts';
import type { EventWords, OutcomeWords } from './wording.ts';

export const cascadeEvents = {
  'cascade.key-announced': ({ restarted }) =>
    `${restarted ? 'started, and ' : ''}announced a short-lived key`,
  'cascade.channels-changed'({ changes }) {
    const totals = (['established', 'released'] as const).flatMap((verb) => {
      const total = changes.reduce((sum, change) => sum + change[verb], 0);
      return total > 0 ? `${verb} ${counted(total, 'channel')}` : [];
    });
    return totals.length > 0 ? listed(totals) : 'changed no channel';
  },
  'cascade.summarised': ({ rounds, front }) =>
    `summarised ${counted(rounds, 'round')}, with ${counted(front.requests.cells, 'cell')} each way`,
  'cascade.halted': () => 'closed every channel, because a mix or the bus stopped',
} satisfies Partial<EventWords>;

export const cascadeOutcomes = {
  'mix-changed-count': ({ actor, span }) => `${actor} changed the number of cells ${during(span)}`,
  'mix-got-wrong-count': ({ actor, span }) =>
    `${actor} says that a neighbour sent it the wrong number of cells ${during(span)}`,
  'mix-count-unexplained': ({ actor, span, cells, due }) =>
    `${actor} carried ${counted(cells, 'cell')}, where the channels that it established give ${due}, ${during(span)}`,
  'mix-gap': ({ actor, span }) => `${actor} left out a summary before the one ${during(span)}`,
  'link-disagrees': ({ earlier, later, differences, span }) =>
    `the two ends of the link from ${earlier} to ${later} disagree about ${differences.map(describeDifference).join(' and ')} ${during(span)}`,
  'link-unmatched': ({ actor, neighbour, span }) =>
    `${neighbour} has no summary to match that of ${actor} ${during(span)}`,
} satisfies Partial<OutcomeWords>;

function describeDifference(difference: Difference): string {
  switch (difference.kind) {
    case 'rounds':
      return 'the number of rounds';
    case 'channels':
      return 'the open channels';
    case 'cells':
      return `the number of ${difference.flow} (${difference.counts.join(' and ')})`;
    case 'bytes':
      return `the size of the ${difference.flow} (${difference.counts.join(' and ')} bytes)`;
    case 'contents':
      return `the contents of the ${difference.flow}`;
  }
}

function during({ session, firstRound, rounds }: Span): string {
  return `in rounds ${firstRound} to ${firstRound + rounds - 1} of session ${session}`;
}
