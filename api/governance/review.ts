// What an operator reads before signing an approval.

import { HushbusError } from '../../domain/errors.ts';
import type { Change } from '../../domain/governance/change.ts';
import {
  describeChange,
  describeFingerprints,
  describeInFull,
  type Stake,
} from '../../domain/report/changes.ts';
import { describeKeySharing } from '../../domain/report/key-sharing.ts';
import type { ProposalListing } from '../../domain/report/listings.ts';
import { describeHistory, describeMaker } from '../../domain/report/words/governance.ts';
import { listed, printable } from '../../domain/text.ts';
import { allRoles, ask, localActors } from '../calling/requests.ts';
import { draftApproval, type OperatorOptions } from './operator.ts';

/**
 * `lines` tell of exactly the `change` that `send` will sign. That gives how many more must approve.
 * The change is put into words here. The actor only adds what is at stake, and cannot add a line.
 */
export async function reviewProposal(options: OperatorOptions, client: string, id: number) {
  const via = localActors(options.dir, allRoles);
  const { change, send } = await draftApproval(options, via, client, id);
  const committee = await ask(options, via, 'committee', null);
  const { proposals, operatorKeys = [] } = committee;
  const listing = proposals.find((each) => each.id === id);
  const stakes = await ask(options, via, 'stakes', change).catch((error: unknown) => {
    if (error instanceof HushbusError && error.kind === 'usage') return stakesIn(listing, change);
    throw error;
  });

  const lines = [
    ...(listing?.madeAt ? [describeOrigin(listing)] : []),
    ...describeInFull(id, change, stakes),
    ...describeFingerprints(change, operatorKeys),
    ...describeKeySharing(change, committee),
  ];
  return { change, lines: lines.map(printable), send };
}

function describeOrigin(listing: ProposalListing): string {
  const { rejections = [] } = listing;
  const rejected = rejections.length > 0 ? ` It is rejected by ${listed(rejections)}.` : '';
  return `This is from ${describeMaker(listing)}${describeHistory(listing, Date.now())}.${rejected}`;
}

/** An actor of an earlier release gives what is at stake only as the end of its own words. */
function stakesIn(listing: ProposalListing | undefined, change: Change): Stake[] {
  const own = `${describeChange(change)}, `;
  return listing?.change.startsWith(own) ? [{ clause: listing.change.slice(own.length) }] : [];
}
