// A few clients can stop every actor by signing another history. Operators must be able to freeze
// those clients even then, so the requests that this takes are still answered.

import * as v from 'valibot';
import { isAboutFreezing } from '../../domain/governance/change.ts';
import type { GovernanceState } from '../../domain/governance/state.ts';

/** None of these writes, except `relay`, which the actor's writer itself holds to freezes. */
const always = ['freezing', 'relay', 'committee', 'stakes', 'checkProposals'];

export function isForFreezing({ proposals }: GovernanceState, request: string, argument: unknown) {
  const proposes = (change: unknown) => isAboutFreezing({ type: 'change.proposed', change });
  if (request === 'propose') return proposes(argument);
  if (request === 'approval' && v.is(v.object({ id: v.number() }), argument)) {
    // The actor may have yet to read the proposal, and the handler refuses one that is not open.
    const proposal = proposals.get(argument.id);
    return !proposal || proposes(proposal.change);
  }
  if (request === 'draft' && v.is(v.object({ event: v.object({ type: v.string() }) }), argument)) {
    return isAboutFreezing(argument.event);
  }
  return always.includes(request);
}
