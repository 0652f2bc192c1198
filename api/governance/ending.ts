// The two ways in which someone ends an open proposal.

import { HushbusError } from '../../domain/errors.ts';
import { allows, needsLevel } from '../../domain/log/level.ts';
import type { Committee, ProposalListing } from '../../domain/report/listings.ts';
import { describeMaker } from '../../domain/report/words/governance.ts';
import { allRoles, ask, type Caller, localActors, reasonOf } from '../calling/requests.ts';
import { signAsOperator } from './operator.ts';
import { type SigningOptions, signersHere } from './proposals.ts';

/** Only the maker of each can: an actor of this folder, or an operator whose key is here. */
export async function cancelProposals(options: SigningOptions, ids: readonly number[]) {
  const { committee, proposals } = await findOpen(options, ids);
  const [actors, operators] = [options.dir.localActors(), await signersHere(options, committee)];
  const foreign = proposals.find(
    ({ proposer, isOperators }) => !(isOperators ? operators : actors).includes(proposer),
  );
  if (foreign) {
    throw new HushbusError(
      `only ${describeMaker(foreign)}, who made proposal ${foreign.id}, can cancel it. An operator can run \`hushbus reject ${foreign.id}\`.`,
    );
  }

  for (const { id, proposer, isOperators, change } of proposals) {
    if (isOperators)
      await signAsOperator(options, proposer, { type: 'proposal.rejected', proposal: id });
    else await ask(options, [proposer], 'cancel', id);
    options.observer?.notice(`Cancelled proposal ${id}, to ${change}.`);
  }
}

/** `clients` are those that one operator's key is for. */
export async function rejectProposals(
  options: SigningOptions,
  clients: readonly string[],
  ids: readonly number[],
) {
  const reason = reasonOf(options);
  const { committee, proposals } = await findOpen(options, ids);
  const needed = committee.clients.length - committee.threshold + 1;
  for (const { id, change, rejections: before = [] } of proposals) {
    let rejections: readonly string[] | undefined = before;
    for (const client of clients) {
      if (!rejections || rejections.includes(client)) continue;
      await signAsOperator(options, client, { type: 'proposal.rejected', proposal: id, reason });
      rejections = (await committeeHere(options)).proposals.find(
        (each) => each.id === id,
      )?.rejections;
    }
    const fate = rejections
      ? `has ${rejections.length} of the ${needed} rejections that end it`
      : 'has ended';
    options.observer?.notice(`Rejected proposal ${id}, to ${change}. It ${fate}.`);
  }
}

/** Throws unless all are open, so that a slip in one id changes nothing. */
async function findOpen(caller: Caller, ids: readonly number[]) {
  const committee = await committeeHere(caller);
  if (!allows(committee, 'proposal-life')) throw new HushbusError(needsLevel('proposal-life'));
  const proposals = ids.map((id): ProposalListing => {
    const open = committee.proposals.find((each) => each.id === id);
    if (open) return open;
    throw new HushbusError(`proposal ${id} is not open. \`hushbus approve\` lists them.`);
  });
  return { committee, proposals };
}

function committeeHere(caller: Caller): Promise<Committee> {
  return ask(caller, localActors(caller.dir, allRoles), 'committee', null);
}
