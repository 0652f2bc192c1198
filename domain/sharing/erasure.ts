import { withOutcome } from '../log/state.ts';
import type { SharingState } from './state.ts';
import { type Erasure, type OldShares, withSharing } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    erased: { name: string | undefined; what: OldShares };
  }
}

/** A client that is gone for good never attests, so the oldest records give way. */
const maxErasures = 256;

/** Everyone now seated owes an attestation. Call it before the committee changes. */
export function demandErasure(state: SharingState, id: number, what: OldShares): SharingState {
  const { erasures, seats, threshold } = state.sharing;
  const last = erasures.at(-1);
  if (last?.id === id && last.what.kind === 'destroyed') {
    const more = { ...last, what: { ...last.what, others: (last.what.others ?? 0) + 1 } };
    return withSharing(state, { erasures: erasures.with(-1, more) });
  }

  const kept = erasures.length < maxErasures ? erasures : dropOne(erasures);
  const erasure = { id, what, owing: [...seats.keys()], threshold };
  return withSharing(state, { erasures: [...kept, erasure] });
}

/** Old shares still work with each other, so n - t + 1 of them must be gone. */
export function isErased({ owing, threshold }: Erasure): boolean {
  return owing.length < threshold;
}

export function attestErasure(
  state: SharingState,
  client: string,
  ids: readonly number[],
): SharingState {
  let result = state;
  const erasures = state.sharing.erasures.map((before) => {
    if (!ids.includes(before.id)) return before;
    const after = { ...before, owing: before.owing.filter((name) => name !== client) };
    if (isErased(after) && !isErased(before)) {
      const { what } = after;
      const name = what.kind === 'destroyed' ? what.name : undefined;
      result = withOutcome(result, { kind: 'erased', name, what });
    }
    return after;
  });
  return withSharing(result, { erasures: erasures.filter(({ owing }) => owing.length > 0) });
}

export function erasuresOwedBy(state: SharingState, client: string): number[] {
  return state.sharing.erasures.filter(({ owing }) => owing.includes(client)).map(({ id }) => id);
}

function dropOne(erasures: readonly Erasure[]): readonly Erasure[] {
  return erasures.toSpliced(Math.max(0, erasures.findIndex(isErased)), 1);
}
