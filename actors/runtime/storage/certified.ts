// The latest certified snapshot that an actor knows of. Its file is a segment with no record.

import { sameBytes } from '../../../domain/bytes.ts';
import type { CryptoProvider } from '../../../domain/crypto/provider.ts';
import { unlessFailure } from '../../../domain/errors.ts';
import { type Segment, type Snapshot, snapshotIn } from '../../../domain/snapshots/segment.ts';
import type { Disk } from './disk.ts';

export const certifiedFileName = 'certified';

export class Certified {
  /** It is never before the start of the file `log`. */
  latest: Snapshot | undefined;

  constructor(
    private readonly disk: Disk,
    private readonly crypto: CryptoProvider,
    founding: Uint8Array,
    open: Segment,
  ) {
    const kept = this.#opened(disk.read(certifiedFileName));
    const isUsable = kept && sameBytes(kept.start.founding, founding) && kept.after >= open.after;
    this.latest = isUsable ? kept : this.#opened(open.head());
  }

  /** It is the latest from now on, even if this throws. */
  keep(snapshot: Snapshot): void {
    this.latest = snapshot;
    this.disk.write(certifiedFileName, snapshot.head());
  }

  /** Goes back to the one that `log` starts with, if any. */
  forget(open: Segment): void {
    this.disk.remove(certifiedFileName);
    this.latest = this.#opened(open.head());
  }

  #opened(file: Uint8Array | undefined): Snapshot | undefined {
    return file?.length ? unlessFailure(() => snapshotIn(this.crypto, file)) : undefined;
  }
}
