// Bounds what an operator's key can add to the log. Nobody is muted for it, since that could leave
// too few operators to govern: an event beyond the allowance is junk, and the allowance refills.

import { type Claim, late, type Refusal } from '../log/rule.ts';
import { mapValues, withEntry } from '../maps.ts';
import type { GovernanceState, OperatorAccount } from './state.ts';

const burstBytes = 2 ** 20;
const bytesPerSecond = 64;

export function checkAllowance(
  state: GovernanceState,
  client: string,
  claim: Claim,
): Refusal | undefined {
  if (accountOf(state, client, claim.agreedTime()).bytes + claim.bytes <= burstBytes)
    return undefined;
  return late(`the operator of ${client} has signed too much lately. Try again in a minute`);
}

export function charged(state: GovernanceState, client: string, claim: Claim): GovernanceState {
  const account = accountOf(state, client, claim.agreedTime());
  return withAccount(state, client, { ...account, bytes: account.bytes + claim.bytes });
}

/** As it stands at `now`. A client can swing the log's time to and fro, which must refill nothing. */
export function accountOf(
  { operators }: GovernanceState,
  client: string,
  now: number,
): OperatorAccount {
  const { bytes = 0, time = now, proposedAt = 0 } = operators.get(client) ?? {};
  const refill = Math.floor((Math.max(0, now - time) * bytesPerSecond) / 1000);
  return { bytes: Math.max(0, bytes - refill), time: Math.max(time, now), proposedAt };
}

/** For a freeze: that client may have helped to date the accounts in the far future. */
export function withAllowancesRefilled(state: GovernanceState): GovernanceState {
  const operators = mapValues(state.operators, (each) => ({ ...each, bytes: 0, time: 0 }));
  return { ...state, operators };
}

export function withAccount(
  state: GovernanceState,
  client: string,
  account: OperatorAccount,
): GovernanceState {
  return { ...state, operators: withEntry(state.operators, client, account) };
}
