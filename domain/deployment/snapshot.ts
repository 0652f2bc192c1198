// The bytes that clients certify: all that a replay knows at one position.

import * as v from 'valibot';
import { sameBytes, toHex } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { HushbusError } from '../errors.ts';
import { decodeCanonical, encodeCanonical } from '../log/canonical.ts';
import { type Chain, none } from '../log/chain.ts';
import { isPlain } from '../log/codec.ts';
import { anyBytes, count } from '../log/fields.ts';
import { type History, hashAfter, hashAt } from '../log/history.ts';
import { isCertified } from '../snapshots/certificate.ts';
import type { Segment, Start } from '../snapshots/segment.ts';
import { decodeState, encodeState } from './encoding.ts';
import type { State } from './state.ts';

/** Everything that a replay knows, as plain data. */
export interface Progress {
  state: State;
  /** Where the next record starts in a file of the whole log. */
  offset: number;
  readonly history: History;
  readonly chains: Map<string, Chain>;
}

const limits = { depth: 16, values: 50_000_000 };

export function encodeSnapshot(progress: Progress): Uint8Array {
  return encodeCanonical({ ...progress, state: encodeState(progress.state) });
}

/**
 * The fold at the start of a segment. Throws, with the cause as a clause, unless it is the one that
 * the certificate's signers signed. The caller must decide whether to trust those.
 */
export function progressAt(crypto: CryptoProvider, segment: Segment): Progress {
  const { start } = segment;
  if (!start) throw new HushbusError('it starts with no snapshot');
  const { certificate, founding } = start;
  const deployment = toHex(crypto.hash('sha256', founding));
  const bytes = segment.snapshot();
  if (!sameBytes(crypto.hash('sha256', bytes), certificate.digest)) {
    throw new HushbusError('its snapshot is not the one that was certified');
  }
  if (!isCertified({ crypto, deployment }, certificate)) {
    throw new HushbusError('too few clients have signed its snapshot');
  }

  const stored = isPlain(bytes, limits) && decodeCanonical(bytes);
  if (isStored(stored) && isPlain(stored.state, limits)) {
    const state = decodeState(stored.state);
    const progress = state?.deployment === deployment && { ...stored, state };
    if (progress && startsWith(crypto, progress, start)) return progress;
  }
  throw new HushbusError('its snapshot does not fit its start, or needs a newer hushbus');
}

function startsWith(crypto: CryptoProvider, { state, offset, history }: Progress, start: Start) {
  const { position } = history;
  const before = hashAt(history, position - 1) ?? none;
  return (
    offset === start.offset &&
    position === start.certificate.position &&
    sameBytes(hashAt(history, position) ?? none, start.hash) &&
    sameBytes(hashAfter(crypto, state, before, crypto.hash('sha256', start.record)), start.hash)
  );
}

const storedSchema = v.object({
  state: anyBytes,
  offset: count,
  history: v.object({ position: count, hashes: v.array(anyBytes), disputes: v.array(v.unknown()) }),
  chains: v.instance(Map),
});

/** For the rest of its shape, there is the word of the clients that signed it. */
function isStored(value: unknown): value is Omit<Progress, 'state'> & { state: Uint8Array } {
  return v.is(storedSchema, value);
}
