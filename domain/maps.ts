// State is never changed in place: these give changed copies.

export function withEntry<K, V>(map: ReadonlyMap<K, V>, key: K, value: V): ReadonlyMap<K, V> {
  return new Map(map).set(key, value);
}

export function withoutEntry<K, V>(map: ReadonlyMap<K, V>, key: K): ReadonlyMap<K, V> {
  const copy = new Map(map);
  copy.delete(key);
  return copy;
}

export function mapValues<K, V>(
  map: ReadonlyMap<K, V>,
  change: (value: V, key: K) => V,
): ReadonlyMap<K, V> {
  return new Map([...map].map(([key, value]) => [key, change(value, key)]));
}

export function filterValues<K, V>(
  map: ReadonlyMap<K, V>,
  keep: (value: V, key: K) => boolean,
): ReadonlyMap<K, V> {
  return new Map([...map].filter(([key, value]) => keep(value, key)));
}

/** The entry that must give way to a new one: the oldest that counts, once `most` of them do. */
export function oldestIfFull<V>(
  map: ReadonlyMap<unknown, V>,
  most: number,
  counts: (value: V) => boolean,
): V | undefined {
  const counted = [...map.values()].filter(counts);
  return counted.length < most ? undefined : counted[0];
}

/** Gives `derive` with a memory of its last result, which holds since state is never changed in place. */
export function derivedOnce<P extends object, T>(derive: (part: P) => T): (part: P) => T {
  let last: { part: P; derived: T } | undefined;
  return (part) => {
    if (last?.part !== part) last = { part, derived: derive(part) };
    return last.derived;
  };
}
