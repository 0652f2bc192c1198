// A cache of the fold, for an actor's next start. Anything doubtful means reading the log again.

import * as v from 'valibot';
import type { Cursor } from '../../../bus/bus.ts';
import { concat, sameBytes, utf8 } from '../../../domain/bytes.ts';
import type { CryptoProvider } from '../../../domain/crypto/provider.ts';
import { decodeState, encodeState } from '../../../domain/deployment/encoding.ts';
import type { OwnSnapshot } from '../../../domain/deployment/replay.ts';
import type { Progress } from '../../../domain/deployment/snapshot.ts';
import { decodeCanonical, encodeCanonical } from '../../../domain/log/canonical.ts';
import { anyBytes } from '../../../domain/log/fields.ts';
import { highestLevel } from '../../../domain/log/level.ts';
import { frameHeadBytes } from '../../../domain/log/log-file.ts';
import type { Start } from '../../../domain/snapshots/segment.ts';
import type { JunkCount, Place } from './bookmarks.ts';

export const foldFileName = 'snapshot';

/** Raise this whenever the file changes in more than its state, which has a version of its own. */
const header = utf8(`hushbus snapshot 12, to level ${highestLevel}\n`);

interface Fold {
  readonly progress: Progress;
}

export interface SavedFold extends Fold {
  /** The last record that it covers, by which it is tied to the copy of the log. */
  readonly last: { readonly offset: number; readonly id: Uint8Array };
  readonly cursor: Cursor;
  readonly junk: JunkCount;
  readonly ownSnapshot?: OwnSnapshot;
  readonly bookmarks: readonly Place[];
  readonly ciphertexts: ReadonlyMap<number, number>;
}

/** Where the record of a certified snapshot starts, and its hash. */
export function lastOf(crypto: CryptoProvider, { offset, record }: Start): SavedFold['last'] {
  return { offset: offset - frameHeadBytes - record.length, id: crypto.hash('sha256', record) };
}

export function encodeFold(crypto: CryptoProvider, saved: SavedFold | Fold): Uint8Array {
  const { progress } = saved;
  const content = encodeCanonical({
    ...saved,
    progress: { ...progress, state: encodeState(progress.state) },
  });
  return concat([header, crypto.hash('sha256', content), content]);
}

export function decodeFold<T extends Fold = SavedFold>(
  crypto: CryptoProvider,
  file: Uint8Array,
): T | undefined {
  const content = file.subarray(header.length + 32);
  const expected = concat([header, crypto.hash('sha256', content)]);
  if (!sameBytes(file.subarray(0, expected.length), expected)) return undefined;

  const stored = decodeCanonical(content);
  if (!isStored<T>(stored)) return undefined;
  const state = decodeState(stored.progress.state);
  return state && { ...stored, progress: { ...stored.progress, state } };
}

/** The header and the hash have shown that this build wrote it. */
function isStored<T extends Fold>(
  value: unknown,
): value is T & { progress: { state: Uint8Array } } {
  return v.is(v.object({ progress: v.object({ state: anyBytes }) }), value);
}
