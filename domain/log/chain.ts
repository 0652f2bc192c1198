// Whether a signed record is its sender's own, and comes next in its chain.

import { sameBytes } from '../bytes.ts';
import type { Body } from './envelope.ts';
import type { Member } from './roster.ts';
import { hasHeld, isOperatedBy } from './roster.ts';
import type { Refusal } from './rule.ts';
import { late, refused } from './rule.ts';

/** Where one member's chain of events ends. */
export interface Chain {
  readonly admittedAt: number;
  readonly sequence: number;
  readonly head: Uint8Array;
  /** The time in its latest event. */
  readonly time: number;
  /** Only in the chain of a service's job: the position of its latest event. */
  readonly lastAt?: number;
}

export const none = new Uint8Array();

export function checkLink({ sequence, head }: Chain, body: Body): Refusal | undefined {
  if (body.sequence <= sequence) {
    return refused(`it repeats number ${body.sequence} in the chain of ${body.sender}`);
  }
  if (body.sequence === sequence + 1 && sameBytes(body.previous, head)) return undefined;
  return refused(`the event before it in the chain of ${body.sender} is missing`);
}

export function checkKey(
  sender: Member,
  key: Uint8Array,
  chain: Chain,
  { seen, sequence }: Body,
): Refusal | undefined {
  if (sameBytes(sender.key, key)) return undefined;
  if (!hasHeld(sender, key)) return refused(`its key is not that of ${sender.name}`);

  const reason = `it is signed with a retired key of ${sender.name}`;
  const crossedRotation = seen < sender.keySince && sameBytes(sender.retiredKeys[0] ?? none, key);
  return crossedRotation && sequence > chain.sequence ? late(reason) : refused(reason);
}

export function checkUnchainedKey(
  sender: Member,
  key: Uint8Array,
  signedBy: 'operator' | 'any-held-key',
): Refusal | undefined {
  if (signedBy === 'any-held-key') {
    return hasHeld(sender, key) ? undefined : refused(`its key is not that of ${sender.name}`);
  }
  if (isOperatedBy(sender, key)) return undefined;
  return refused(`its key is not that of the operator of ${sender.name}`);
}
