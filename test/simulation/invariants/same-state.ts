const matched = new WeakMap();

/**
 * Deep equality of plain data, with maps in order and undefined fields absent. One state shares most of its parts with the
 * last, so parts that were once found equal are not compared again, unless `afresh`.
 */
export function sameState(one, other, afresh = false) {
  if (one === other) return true;
  if (!one || !other || typeof one !== 'object' || typeof other !== 'object') return false;
  if (!afresh && matched.get(one) === other) return true;
  if (!sameParts(one, other, afresh)) return false;
  matched.set(one, other);
  return true;
}

function sameParts(one, other, afresh) {
  if (one instanceof Uint8Array) {
    return other instanceof Uint8Array && Buffer.compare(one, other) === 0;
  }
  if (one instanceof Map || one instanceof Set) {
    if (one.constructor !== other.constructor || one.size !== other.size) return false;
    const others = other.entries();
    for (const [key, value] of one.entries()) {
      const [otherKey, otherValue] = others.next().value;
      if (key !== otherKey || !sameState(value, otherValue, afresh)) return false;
    }
    return true;
  }
  if (Array.isArray(one)) {
    return one.length === other.length && one.every((item, k) => sameState(item, other[k], afresh));
  }
  for (const key in one) if (!sameState(one[key], other[key], afresh)) return false;
  for (const key in other) if (!(key in one) && other[key] !== undefined) return false;
  return true;
}
