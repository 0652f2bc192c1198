// JSON Merge Patch (RFC 7396) over immutable data. Parts that two values share cost nothing.

export type Patch<T> = T extends readonly unknown[]
  ? T
  : T extends object
    ? { readonly [K in keyof T]?: Patch<T[K]> | null }
    : T;

/** Undefined if nothing differs. Neither value may hold a null. */
export function difference<T>(before: T, after: T): Patch<T> | undefined;
export function difference(before: unknown, after: unknown): unknown {
  if (before === after) return undefined;
  if (!isRecord(before) || !isRecord(after)) {
    return JSON.stringify(before) === JSON.stringify(after) ? undefined : (after ?? null);
  }

  let patch: Record<string, unknown> | undefined;
  const note = (key: string, change: unknown) => {
    if (change === undefined) return;
    patch ??= {};
    patch[key] = change;
  };
  for (const key in after) note(key, difference(before[key], after[key]));
  for (const key in before) if (!(key in after)) note(key, difference(before[key], undefined));
  return patch;
}

export function patched<T>(before: T, patch: Patch<NoInfer<T>> | undefined): T;
export function patched(before: unknown, patch: unknown): unknown {
  if (patch === undefined) return before;
  if (!isRecord(patch) || !isRecord(before)) return patch;

  const after = { ...before };
  for (const [key, change] of Object.entries(patch)) {
    if (change === null) delete after[key];
    else after[key] = patched(before[key], change);
  }
  return after;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
