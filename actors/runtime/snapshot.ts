// A snapshot is only a cache of the fold. Anything doubtful about one means reading the log again.

import { deserialize, serialize } from 'node:v8';
import type { Cursor } from '../../bus/bus.ts';
import { concat, sameBytes, utf8 } from '../../domain/bytes.ts';
import type { CryptoProvider } from '../../domain/crypto/provider.ts';
import type { Progress } from '../../domain/deployment/replay.ts';
import { highestLevel } from '../../domain/log/level.ts';

/** Raise this whenever the shape or the meaning of the fold's state changes. */
const header = utf8(`hushbus snapshot 9, to level ${highestLevel}\n`);

/** What an actor has read on the bus and left out of the log. */
export interface JunkCount {
  readonly records: number;
  readonly bytes: number;
}

interface Fold {
  readonly progress: Progress;
}

export interface Snapshot extends Fold {
  /** The last record that it covers, by which it is tied to the copy of the log. */
  readonly last: { readonly offset: number; readonly id: Uint8Array };
  readonly cursor: Cursor;
  readonly junk: JunkCount;
}

export function encodeSnapshot(crypto: CryptoProvider, snapshot: Snapshot | Fold): Uint8Array {
  const content = serialize(snapshot);
  return concat([header, crypto.hash('sha256', content), content]);
}

export function decodeSnapshot<T extends Fold = Snapshot>(
  crypto: CryptoProvider,
  file: Uint8Array,
): T | undefined {
  const content = file.subarray(header.length + 32);
  const expected = concat([header, crypto.hash('sha256', content)]);
  if (!sameBytes(file.subarray(0, expected.length), expected)) return undefined;
  try {
    return deserialize(content);
  } catch {
    // A later version of Node wrote it.
    return undefined;
  }
}
