// Giving a client another operator, whose key was made on a machine of its own. The client keeps its
// keys and its shares.
import * as v from 'valibot';
import { sameBytes, toHex } from '../bytes.ts';
import { actorName, bytes } from '../log/fields.ts';
import { needsLevel } from '../log/level.ts';
import { admitted, cardSchema, checkCard, isFreshKey } from '../log/roster.ts';
import type { SharingState } from '../sharing/state.ts';

/** `card` is that of the operator's machine, which is admitted with it. */
export const operatorChange = v.strictObject({
  kind: v.literal('operator'),
  client: actorName,
  operatorKey: bytes(32),
  card: cardSchema,
});

type OperatorChange = v.InferOutput<typeof operatorChange>;

export function checkOperatorChange(
  { level, roster, sharing }: SharingState,
  { client, operatorKey, card }: OperatorChange,
): string | undefined {
  if (level < 2) return needsLevel(2);
  if (!sharing.seats.has(client)) return `${client} is not in the committee`;
  if (card.role !== 'operator') return `${card.name} is not an operator`;
  const problem = checkCard(roster, card);
  if (problem) return problem;

  const present = roster.get(client)?.operatorKey;
  const isKept = present !== undefined && sameBytes(present, operatorKey);
  if (isKept || isFreshKey(admitted(roster, card, 0, level), operatorKey)) return undefined;
  return `the operator's key of ${client} is malformed or already used`;
}

export function describeOperatorChange({ client, operatorKey, card }: OperatorChange): string {
  return `make ${card.name} (key ${toHex(card.key)}) the operator of ${client}, with the operator's key ${toHex(operatorKey)}`;
}
