// The state as bytes. docs/reference/state-format.md gives every field.
import { decodeCanonical, encodeCanonical } from '../log/canonical.ts';
import type { State } from './state.ts';

/** Raise this whenever the shape or the meaning of the state changes. */
const formatVersion = 1;

/** Every reader of a log gets the same bytes at the same position. */
export function encodeState({ outcomes: _, ...state }: State): Uint8Array {
  return encodeCanonical({ format: formatVersion, ...state });
}

/** Only for bytes that a hash or a signature vouches for. Undefined if they are of another format. */
export function decodeState(bytes: Uint8Array): State | undefined {
  const decoded = decodeCanonical(bytes);
  if (!isOfThisFormat(decoded)) return undefined;
  const { format: _, ...state } = decoded;
  return { ...state, outcomes: [] };
}

function isOfThisFormat(value: unknown): value is Omit<State, 'outcomes'> & { format: number } {
  return (
    typeof value === 'object' &&
    value !== null &&
    'format' in value &&
    value.format === formatVersion
  );
}
