// The state forgets a proposal that has ended, so an actor remembers how the latest did, for
// whoever waits on one.

import { allows } from '../../domain/log/level.ts';
import { describeEnd, describeReason } from '../../domain/report/words/governance.ts';
import { grantsIn } from '../../domain/sharing/grants.ts';
import type { Actor } from '../runtime/actor.ts';

interface Fate {
  readonly isEnacted?: true;
  /** How it ended otherwise, in words. */
  readonly end?: string;
  /** That of its latest rejection that gave one. */
  readonly reason?: string;
}

const maxRemembered = 1024;

/** Gives a way to ask why a proposal will never take effect. Earlier levels do not say. */
export function watchProposals(actor: Actor): (id: number) => string | undefined {
  const fates = new Map<number, Fate>();
  function note(id: number, fate: Fate): void {
    fates.set(id, { ...fates.get(id), ...fate });
    const [oldest] = fates.keys();
    if (oldest && fates.size > maxRemembered) fates.delete(oldest);
  }

  actor.onEntry(({ outcomes }) => {
    for (const each of outcomes) {
      if (each.kind === 'enacted') note(each.proposal, { isEnacted: true });
      if (each.kind === 'rejected' && each.reason) note(each.proposal, { reason: each.reason });
      if (each.kind === 'not-enacted')
        note(each.proposal, { end: `could not take effect: ${each.problem}` });
      if (each.kind === 'proposal-ended') {
        const reason =
          each.cause.kind === 'rejected' ? fates.get(each.proposal)?.reason : undefined;
        note(each.proposal, { end: describeEnd(each.cause) + describeReason(reason) });
      }
    }
  });

  return (id) => {
    const { state } = actor;
    if (!allows(state, 'proposal-life') || state.proposals.has(id)) return undefined;
    const { isEnacted, end = 'has ended. `hushbus audit` tells how' } = fates.get(id) ?? {};
    if (isEnacted || grantsIn(state).some((grant) => grant.id === id)) return undefined;
    return `proposal ${id} ${end}`;
  };
}
