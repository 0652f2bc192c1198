import { createHash } from 'node:crypto';
import { type OpenFile, stretchIn } from '../../../actors/runtime/storage/copy-files.ts';
import { native } from '../../../domain/crypto/native.ts';
import { unlessFailure } from '../../../domain/errors.ts';
import { buffered, frameHeadBytes, soundFrame } from '../../../domain/log/log-file.ts';
import { firstOffset, type NamedSegment, snapshotIn } from '../../../domain/snapshots/segment.ts';

/**
 * If a closed segment has every record that its name promises, with good checksums: how many of the
 * file's bytes those take, and a digest of the records. It checks no signature, as an audit does.
 */
export function isWhole(file: OpenFile, { first, last }: NamedSegment) {
  return unlessFailure(() => {
    const log = stretchIn(file);
    if (log.start) snapshotIn(native, log.head());
    if (log.after !== first - 1) return undefined;

    const digest = createHash('sha256');
    const read = buffered(log.read);
    let offset = firstOffset(log);
    for (let position = first; position <= last; position++) {
      const found = soundFrame(native, read, offset);
      if (!found) return undefined;
      digest.update(found.id);
      offset += frameHeadBytes + found.record.length;
    }
    return { length: offset - log.from + log.headBytes, digest: digest.digest() };
  });
}
