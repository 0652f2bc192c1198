import { fromHex, toHex } from '../bytes.ts';
import { type Change, cardsOf, partsOf } from '../governance/change.ts';
import { sameData } from '../log/canonical.ts';
import { listed } from '../text.ts';
import { describeOperators, sharedKeysOf } from './operators.ts';

/** What a change does to how few people can approve. It says nothing unless a key is shared. */
export function describeKeySharing(
  change: Change,
  committee: {
    readonly clients: readonly string[];
    readonly threshold: number;
    readonly operatorKeys?: readonly { client: string; key: string }[];
  },
): string[] {
  const seated = committee.operatorKeys?.filter(({ client }) => committee.clients.includes(client));
  const before = new Map(seated?.map(({ client, key }) => [client, key]));
  const after = new Map(before);
  let { threshold } = committee;
  for (const part of partsOf(change)) {
    if (part.kind === 'operator') after.set(part.client, toHex(part.operatorKey));
    for (const { name, operatorKey } of cardsOf(part)) {
      if (operatorKey) after.set(name, toHex(operatorKey));
    }
    if (part.kind !== 'reshare') continue;
    for (const name of part.remove) after.delete(name);
    threshold = part.threshold;
  }
  if (threshold === committee.threshold && sameData(before, after)) return [];

  const clientsOf = (key: string) => [...after.keys()].filter((name) => after.get(name) === key);
  const lost = new Set([...before].flatMap(([name, key]) => (after.get(name) === key ? [] : key)));
  const standing = [...lost].map(clientsOf).filter(({ length }) => length > 0);
  const shared = sharedKeysOf(
    [...after].map(([name, key]) => ({ name, operatorKey: fromHex(key) })),
  );
  return [
    ...standing.map(
      (clients) => `An operator's key that loses a client here still operates ${listed(clients)}.`,
    ),
    ...(shared.length > 0
      ? [`Afterwards: ${describeOperators(after.size, threshold, shared)}`]
      : []),
  ];
}
