// An account that a reload adds imports nothing until the next reload, and in a cluster the other
// servers may miss its subscriptions. So the accounts are numbered, and a new login takes a spare
// one that the servers already have. The others keep theirs, since a move breaks a connection.

/** How many logins one reload can add. */
const spareAccounts = 16;

/** Who holds each account, in order of number. A spare one has nobody. */
export type Holders = readonly (string | undefined)[];

export const accountAt = (index: number) => `login-${index}`;

/** Keeps the numbers that `previousFile` gave, and gives each new name the lowest that is free. */
export function holdersOf(names: readonly string[], previousFile = ''): Holders {
  const holders: (string | undefined)[] = [];
  const unplaced = new Set(names);
  for (const [, index, name = ''] of previousFile.matchAll(/^# login-(\d{1,4}): (\S+)$/gm)) {
    if (!holders[Number(index)] && unplaced.delete(name)) holders[Number(index)] = name;
  }

  let free = 0;
  for (const name of unplaced) {
    while (holders[free]) free++;
    holders[free] = name;
  }
  return Array.from({ length: holders.length + spareAccounts }, (_, index) => holders[index]);
}

/** The comments from which `holdersOf` reads the numbers back. */
export function holderComments(holders: Holders): string[] {
  return holders.flatMap((name, index) => (name ? [`# ${accountAt(index)}: ${name}`] : []));
}
