// How an operation sees its proposal through: at once where the operators' keys are here.

import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Committee } from '../domain/deployment/listings.ts';
import { HushbusError } from '../domain/errors.ts';
import type { Change } from '../domain/governance/change.ts';
import { listed } from '../domain/text.ts';
import type { Caller } from './requests.ts';
import { allRoles, ask, askingRoles, localActors } from './requests.ts';

export interface ProposingOptions extends Caller {
  readonly propose?: true;
}

const pollMs = 250;
const pollPatienceMs = 10_000;

/** The local actors through which a proposal can go. */
export function proposersIn({ dir }: Caller, except?: string): string[] {
  const names = localActors(dir, askingRoles);
  return names.length > 1 ? names.filter((name) => name !== except) : names;
}

/** The clients whose operators' keys are in this folder, if they are enough to decide. */
export function operatorsAtHand({ dir }: Caller, committee: Committee): string[] | undefined {
  const here = committee.clients.filter((client) => existsSync(dir.operatorKey(client)));
  return here.length >= committee.threshold ? here : undefined;
}

/** True if the change has been made. */
export async function proposeChange(
  options: ProposingOptions,
  change: Change,
  via = proposersIn(options),
): Promise<boolean> {
  const id = await ask(options, via, 'propose', change);
  await options.observer?.proposed(id);
  const { describeChange } = await import('../domain/governance/change.ts');
  const isMeant = (drafted: Change) => describeChange(drafted) === describeChange(change);
  return approveHere(options, id, isMeant, via);
}

/**
 * True if the change has been made. Otherwise it tells the user what is left to do. An actor drafts
 * each approval and nobody reads it, so only one that `isMeant` is signed.
 */
export async function approveHere(
  options: ProposingOptions,
  id: number,
  isMeant: (drafted: Change) => boolean,
  via = proposersIn(options),
): Promise<boolean> {
  const committee = await ask(options, via, 'committee', null);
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

/**
 * True once none of these proposals is open, whether it took effect or was dropped. False at the
 * deadline, which is by `performance.now`. It waits through a lost connection or a restart.
 */
export async function awaitDecisions(
  caller: Caller,
  via: readonly string[],
  ids: readonly number[],
  deadline: number,
): Promise<boolean> {
  const { observer } = caller;
  const quiet = {
    ...caller,
    observer: undefined,
    timeout: Math.min(caller.timeout, pollPatienceMs),
  };
  try {
    for (; performance.now() < deadline; await sleep(pollMs)) {
      try {
        const { proposals, threshold } = await ask(quiet, via, 'committee', null);
        const open = proposals.find(({ id }) => ids.includes(id));
        if (!open) return true;
        observer?.progress(
          `proposal ${open.id} has ${open.approvals.length} of ${threshold} approvals`,
        );
      } catch (error) {
        if (!(error instanceof HushbusError) || error.kind === 'usage') throw error;
        observer?.progress(`still waiting, but ${error.message}`);
      }
    }
    return false;
  } finally {
    observer?.progress('');
  }
}
