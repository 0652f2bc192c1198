// One key can be the operator of several clients. The log counts an answer for each client, so the
// key signs once for each.

import { actorNames } from '../../config/card.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Change } from '../../domain/governance/change.ts';
import { sameData } from '../../domain/log/canonical.ts';
import { allRoles, ask, localActors } from '../calling/requests.ts';
import { draftApproval, type OperatorOptions } from './operator.ts';
import { clientsOfOperator } from './operator-key.ts';

export interface AnsweringOptions extends OperatorOptions {
  /** Answer for this client only. */
  readonly as?: string;
}

/**
 * The key's clients that have yet to give this answer, so a command that was cut short can be run
 * again. If all have given it, the first is left, for the actor to say so.
 */
export async function clientsToAnswer(
  options: AnsweringOptions,
  id: number,
  answer: 'approval' | 'withdrawal',
): Promise<[string, ...string[]]> {
  if (options.as !== undefined) {
    actorNames([options.as]);
    return [options.as];
  }
  const all = await clientsOfOperator(options);
  if (all.length === 1) return all;

  const via = localActors(options.dir, allRoles);
  const { proposals, grants } = await ask(options, via, 'committee', null);
  const open = proposals.find((each) => each.id === id);
  const given = (open ?? grants.find((each) => each.id === id))?.approvals ?? [];
  const [first = all[0], ...rest] = all.filter(
    (client) => given.includes(client) === (answer === 'withdrawal'),
  );
  // One withdrawal ends what has been granted.
  return open ? [first, ...rest] : [first];
}

/** Approves `change` for further clients while approvals are `missing`, and gives how many still are. */
export async function approveAlso(
  options: OperatorOptions,
  clients: readonly string[],
  { id, change, missing }: { id: number; change: Change; missing: number },
): Promise<number> {
  const [client, ...rest] = clients;
  if (!client || missing === 0) return missing;
  const draft = await draftApproval(options, localActors(options.dir, allRoles), client, id);
  if (!sameData(draft.change, change)) {
    throw new HushbusError('the running actor drafted something else, which was not signed');
  }
  return approveAlso(options, rest, { id, change, missing: await draft.send() });
}
