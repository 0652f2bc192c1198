import { toHex } from '../bytes.ts';
import { type Card, fingerprintOf } from '../log/roster.ts';
import type { Change } from './change.ts';

export function cardsOf(change: Change): readonly Card[] {
  if (change.kind === 'admit' || change.kind === 'operator') return [change.card];
  return change.kind === 'reshare' ? change.add : [];
}

/**
 * A sentence for each card in a change, with the fingerprint that its own machine printed. A client
 * that keeps its operator may have sent its card without that key.
 */
export function describeFingerprints(
  change: Change,
  operatorKeys: readonly { client: string; key: string }[],
): string[] {
  const operator = change.kind === 'operator' && { operatorKey: change.operatorKey };
  return cardsOf(change)
    .filter(({ login }) => login)
    .map((card) => {
      const { operatorKey, ...own } = card;
      const present = operatorKeys.find(({ client }) => client === card.name)?.key;
      const isKept = operatorKey && toHex(operatorKey) === present;
      const other = isKept ? `, or ${fingerprintOf(own)} without its present operator's key` : '';
      const fingerprint = fingerprintOf({ ...card, ...operator });
      return `Check with ${card.name} that its fingerprint is ${fingerprint}${other}.`;
    });
}
