// Folds a copy of the log as far as it is sound, checking every signature.

import { sameBytes } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import type { Entry } from '../../../domain/deployment/entry.ts';
import { HaltError, Replay } from '../../../domain/deployment/replay.ts';
import { progressAt } from '../../../domain/deployment/snapshot.ts';
import { codeOf, HushbusError, plainCause } from '../../../domain/errors.ts';
import {
  type CommonStart,
  commonStart,
  type Framed,
  framesOf,
} from '../../../domain/log/copies.ts';
import { frameHeadBytes, matchesCheck, readFrame } from '../../../domain/log/log-file.ts';
import { firstOffset } from '../../../domain/snapshots/segment.ts';
import { checkedAhead } from '../audit/signatures.ts';
import type { LogSource } from './sources.ts';

const progressEvery = 1000;

export interface Folded {
  /** Undefined if there is no sound founding event. */
  readonly replay?: Replay;
  /** Where in the file the last record that was folded ends. */
  readonly length: number;
  /** Why the rest of the file was not read, as a sentence. */
  readonly problem?: string;
}

interface Folding {
  /** A build that an upgrade left behind keeps junk in its copy. An actor stops at the first. */
  readonly junk: 'skip' | 'stop';
  /** Called first, for a copy that starts with a snapshot. */
  begin?(replay: Replay): void;
  see(entry: Entry, replay: Replay, frame: Framed): void;
  progress?(text: string): void;
}

export async function foldCopy(log: LogSource, folding: Folding): Promise<Folded> {
  const { junk, begin, see, progress } = folding;
  await loadSodium();
  let replay: Replay | undefined;
  let length = 0;
  let broken: string | undefined;
  const ended = (cause?: string) => ({
    replay,
    length,
    problem: cause && describeEnd(log, replay?.position ?? 0, cause),
  });

  if (log.start) {
    try {
      replay = new Replay(native, progressAt(native, log));
    } catch (error) {
      if (!(error instanceof HushbusError)) throw error;
      return ended(error.message);
    }
    length = log.from;
    begin?.(replay);
  }

  function* frames() {
    try {
      broken = yield* framesOf(log.read, firstOffset(log));
    } catch (error) {
      if (!codeOf(error)) throw error;
      broken = plainCause(error);
    }
  }

  for await (const { items, signed } of checkedAhead(frames())) {
    for (const [k, frame] of items.entries()) {
      const { record, check, offset } = frame;
      const id = native.hash('sha256', record);
      if (!matchesCheck(check, id)) return ended('the next does not match its checksum');

      let entry: Entry;
      try {
        if (replay) entry = replay.apply(record, { id, signed: signed && signed[k] === 1 });
        else ({ replay, entry } = Replay.start(native, record));
      } catch (error) {
        if (replay && !(error instanceof HaltError)) throw error;
        return ended(plainCause(error));
      }

      if (entry.isJunk && junk === 'stop') return ended('junk follows');
      if (entry.isJunk) continue;
      length = offset + frameHeadBytes + record.length;
      see(entry, replay, frame);
      if (entry.position % progressEvery === 0) {
        progress?.(`reading event ${entry.position} of ${log.label}`);
      }
    }
  }
  return ended(broken && `the next is broken (${broken})`);
}

/** A copy that is only the start of a longer one need not be folded. */
export interface DistinctCopy {
  readonly log: LogSource;
  /** The copies that it starts with, itself included, and how many records each has. */
  readonly starts: { readonly log: LogSource; readonly records?: number }[];
}

/** Longest first. `problems` gets a sentence for each torn copy that is left out. */
export function distinctCopies(logs: readonly LogSource[], problems: string[]): DistinctCopy[] {
  const distinct: DistinctCopy[] = [];
  for (const log of logs.toSorted((a, b) => b.size - a.size || a.after - b.after)) {
    const isCovered = distinct.some((longer) => {
      if (longer.log.after > log.after) return false;
      const { records, isAll, broken } = readableStart(log, longer.log);
      if (!isAll) return false;
      if (broken) problems.push(describeEnd(log, records, `the next is broken (${broken})`));
      longer.starts.push({ log, records });
      return true;
    });
    if (!isCovered) distinct.push({ log, starts: [{ log }] });
  }
  return distinct;
}

/**
 * As `commonStart`, for copies that may start at different places. One that ends before the other's
 * snapshot counts as leading to it: the clients went on from there, whatever that copy holds.
 */
export function sharedStart(first: LogSource, second: LogSource): CommonStart {
  const [earlier, later] = first.after <= second.after ? [first, second] : [second, first];
  if (!later.start) return commonStart(first.read, second.read);

  const { record, offset, hash } = later.start;
  const own = readFrame(earlier.read, offset - frameHeadBytes - record.length);
  const isAlike =
    earlier.start && earlier.after === later.after
      ? sameBytes(earlier.start.hash, hash)
      : own.kind === 'record' && sameBytes(own.record, record);
  if (isAlike) return commonStart(first.read, second.read, { records: later.after, offset });
  return { records: later.after - 1, isAll: false };
}

/** A disk that fails in the middle of one copy is reported when that copy is folded. */
function readableStart(log: LogSource, longer: LogSource): CommonStart {
  try {
    return sharedStart(log, longer);
  } catch (error) {
    if (!codeOf(error)) throw error;
    return { records: 0, isAll: false };
  }
}

function describeEnd({ label }: LogSource, events: number, cause: string): string {
  return `The log of ${label} is read only to event ${events}: ${cause.replace(/\.$/, '')}.`;
}

/** A failure whose first line is the cause, and whose other lines say more. */
export function failureWith([cause, ...details]: readonly string[]): HushbusError {
  return new HushbusError([cause, ...details.map((line) => `  ${line}`)].join('\n'));
}
