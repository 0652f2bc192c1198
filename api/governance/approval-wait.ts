// A request for a secret or a key that needs approval is answered with proposals. It is made again
// once operators have approved them. If one ends in any other way, the request fails and says how.

import { deadlineIn, pollUntil } from '../../bus/polling.ts';
import { HushbusError } from '../../domain/errors.ts';
import { allows } from '../../domain/log/level.ts';
import { quoted } from '../../domain/text.ts';
import { ask, type Caller } from '../calling/requests.ts';

export interface WaitOptions extends Caller {
  /** How long to wait for operators to approve, in milliseconds. By default it does not wait. */
  readonly waitMs?: number;
  /** How often to ask meanwhile. */
  readonly pollMs?: number;
}

/** The name of a secret or key, and the proposal that would allow the request for it. */
export interface NeededApproval {
  readonly name: string;
  readonly proposal: number;
}

interface GuardedRequest<T> {
  /** The local actor that makes it. */
  readonly asker: string;
  send(): Promise<T>;
  neededFor(answer: T): readonly NeededApproval[];
  /** Approves with the operators' keys that are at hand, and says whether that was enough. */
  approve?(proposal: number): Promise<boolean>;
  /** Hears that a wait begins, and the first of the proposals that it is for. */
  waiting(first: number, waitMs: number): void;
}

/** The same request succeeds once operators have approved the proposal. */
export class ApprovalNeededError extends HushbusError {
  readonly proposal: number;

  constructor({ name, proposal }: NeededApproval) {
    super(`${quoted(name)} needs approval of proposal ${proposal}`, 'failed', 'needs-approval');
    this.proposal = proposal;
  }
}

const usualPollMs = 250;
const pollPatienceMs = 10_000;

/** Gives the first answer that needs no approval, or else the last one when the wait is over. */
export async function withApprovals<T>(
  options: WaitOptions,
  request: GuardedRequest<T>,
): Promise<T> {
  const { waitMs = 0 } = options;
  const deadline = deadlineIn(waitMs);
  for (;;) {
    const answer = await request.send();
    const needed = request.neededFor(answer);
    if (needed.length === 0) return answer;

    const open: number[] = [];
    for (const id of new Set(needed.map(({ proposal }) => proposal))) {
      if (!(await request.approve?.(id))) open.push(id);
    }
    const [first] = open;
    if (!waitMs) return first === undefined ? request.send() : answer;

    if (first !== undefined) request.waiting(first, waitMs);
    // Another command of this actor may use the approval first, and this one then asks anew.
    if (!(await awaitDecisions(options, [request.asker], open, deadline))) return answer;
  }
}

/**
 * True once none of these proposals is open. False at the deadline, which is by `performance.now`.
 * From level 3 it throws if one ends without effect. It waits through a lost connection or a restart.
 */
async function awaitDecisions(
  caller: WaitOptions,
  via: readonly string[],
  ids: readonly number[],
  deadline: number,
): Promise<boolean> {
  const { observer, signal, pollMs = usualPollMs } = caller;
  const quiet = {
    ...caller,
    observer: undefined,
    timeout: Math.min(caller.timeout, pollPatienceMs),
  };
  async function areDecided(): Promise<boolean> {
    try {
      const committee = await ask(quiet, via, 'committee', null);
      const { proposals, threshold } = committee;
      if (allows(committee, 'proposal-life')) await ask(quiet, via, 'checkProposals', [...ids]);
      const open = proposals.find(({ id }) => ids.includes(id));
      if (!open) return true;
      observer?.progress(
        `proposal ${open.id} has ${open.approvals.length} of ${threshold} approvals`,
      );
    } catch (error) {
      if (!(error instanceof HushbusError) || error.kind === 'usage') throw error;
      if (error.failureCode === 'denied' || error.failureCode === 'suspended') throw error;
      observer?.progress(`still waiting, but ${error.message}`);
    }
    return false;
  }

  try {
    return await pollUntil({ deadline, everyMs: pollMs, signal }, areDecided);
  } finally {
    observer?.progress('');
  }
}
