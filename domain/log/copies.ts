// Reads and compares copies of the log by their frames alone, in constant memory.
import { sameBytes } from '../bytes.ts';
import { buffered, fileHeader, frameHeadBytes, type ReadAt, readFrame } from './log-file.ts';

export interface Framed {
  readonly offset: number;
  readonly record: Uint8Array;
  readonly check: Uint8Array;
}

/** The records of a file with a good header. Returns why it is broken after them, if it is. */
export function* framesOf(
  read: ReadAt,
  from = fileHeader.length,
): Generator<Framed, string | undefined> {
  const readAhead = buffered(read);
  for (let offset = from; ; ) {
    const frame = readFrame(readAhead, offset);
    if (frame.kind !== 'record') return frame.kind === 'broken' ? frame.cause : undefined;
    yield { offset, record: frame.record, check: frame.check };
    offset += frameHeadBytes + frame.record.length;
  }
}

export interface CommonStart {
  /** How many records the two copies start with alike. */
  readonly records: number;
  /** The first copy has no record after those. */
  readonly isAll: boolean;
  /** Why it is broken there, if it does not simply end. */
  readonly broken?: string;
}

/** Compares them from a place up to which they are known to be alike. */
export function commonStart(
  first: ReadAt,
  second: ReadAt,
  known = { records: 0, offset: fileHeader.length },
): CommonStart {
  const [ours, theirs] = [framesOf(first, known.offset), framesOf(second, known.offset)];
  for (let { records } = known; ; records++) {
    const [our, their] = [ours.next(), theirs.next()];
    if (our.done) return { records, isAll: true, broken: our.value };
    const isSame =
      !their.done &&
      sameBytes(our.value.check, their.value.check) &&
      sameBytes(our.value.record, their.value.record);
    if (!isSame) return { records, isAll: false };
  }
}
