// How an operation sees its proposal through: at once where the operators' keys are here.

import { actorNames } from '../../config/card.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Change } from '../../domain/governance/change.ts';
import { allows } from '../../domain/log/level.ts';
import type { Committee } from '../../domain/report/listings.ts';
import { listed } from '../../domain/text.ts';
import type { Caller } from '../calling/requests.ts';
import { allRoles, ask, askingRoles, localActors, reasonOf } from '../calling/requests.ts';
import { clientsAtHand, clientsOfOperator } from './operator-key.ts';
import { proposersIn } from './proposers.ts';

export interface ProposingOptions extends Caller {
  readonly propose?: true;
}

/** For an operation that any one operator can sign. */
export interface SigningOptions extends Caller {
  /** The client whose operator signs. */
  readonly as?: string;
  readonly operatorKey?: string;
}

/** The clients as whose operators this caller can sign: the one that it names, else all that are here. */
export async function signersHere(
  options: SigningOptions,
  committee: Committee,
): Promise<string[]> {
  if (options.as !== undefined) return actorNames([options.as]);
  return options.operatorKey ? clientsOfOperator(options) : clientsAtHand(options.dir, committee);
}

/** The clients whose operators' keys are in this folder, if they are enough to decide. */
export function operatorsAtHand({ dir }: Caller, committee: Committee): string[] | undefined {
  const here = clientsAtHand(dir, committee);
  return here.length >= committee.threshold ? here : undefined;
}

/** True if the change has been made. */
export async function proposeChange(
  options: ProposingOptions & SigningOptions,
  change: Change,
  via = proposersIn(options),
): Promise<boolean> {
  const id = await makeProposal(options, change, via);
  await options.observer?.proposed(id);
  const { sameData } = await import('../../domain/log/canonical.ts');
  const isMeant = (drafted: Change) => sameData(drafted, change);
  return approveHere({ ...options, operatorKey: undefined }, id, isMeant, via);
}

/**
 * True if the change has been made. Otherwise it tells the user what is left to do. An actor drafts
 * each approval and nobody reads it, so only one that `isMeant` is signed.
 */
export async function approveHere(
  options: ProposingOptions & SigningOptions,
  id: number,
  isMeant: (drafted: Change) => boolean,
  via = proposersIn(options),
): Promise<boolean> {
  const committee = await ask(options, via, 'committee', null);
  if (options.reason && !allows(committee, 'proposal-life')) {
    options.observer?.notice(
      'Warning: the reason was left out. To log reasons, run `hushbus upgrade`.',
    );
  }
  const operators = options.propose ? undefined : operatorsAtHand(options, committee);
  if (!operators) {
    options.observer?.notice(
      `Proposal ${id} takes effect once the operators of ${committee.threshold} clients run: hushbus approve ${id} --as CLIENT`,
    );
    return false;
  }

  const { draftApproval } = await import('./operator.ts');
  const given = committee.proposals.find((proposal) => proposal.id === id)?.approvals ?? [];
  const approvers = operators
    .filter((name) => !given.includes(name))
    .slice(0, committee.threshold - given.length);
  options.observer?.notice(
    `The operators' keys are here, so this approves proposal ${id} for ${listed(approvers)}.`,
  );
  for (const client of approvers) {
    const { change, send } = await draftApproval(options, via, client, id);
    if (!isMeant(change)) {
      throw new HushbusError('the running actor drafted something else, which was not signed');
    }
    if ((await send()) === 0) return true;
  }
  throw new HushbusError(`proposal ${id} still lacks approvals`);
}

/** The proposals that wait for operators, and how many approvals each needs. */
export async function openProposals(caller: Caller) {
  const via = localActors(caller.dir, allRoles);
  const { proposals, threshold } = await ask(caller, via, 'committee', null);
  return proposals.map((proposal) => ({ ...proposal, needed: threshold }));
}

/** Gives its id. Where no local actor's word counts, an operator whose key is here proposes. */
async function makeProposal(options: SigningOptions, change: Change, via: readonly string[]) {
  const committee = await ask(options, via, 'committee', null);
  // An actor of an earlier release names none.
  const { stopped = [] } = committee;
  const asking = options.dir.localActorsIn(...askingRoles);
  const able = via.filter((name) => asking.includes(name) && !stopped.includes(name));
  if (able.length > 0) return ask(options, able, 'propose', change);

  const [client] = allows(committee, 'proposal-life') ? await signersHere(options, committee) : [];
  if (!client) return ask(options, via, 'propose', change);
  const { signAsOperator } = await import('./operator.ts');
  return signAsOperator(options, client, {
    type: 'operator.proposed',
    change,
    reason: reasonOf(options),
  });
}
