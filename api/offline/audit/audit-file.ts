import { existsSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import {
  CopyFiles,
  type OpenFile,
  type Stretch,
  segmentPathsIn,
  stretchIn,
} from '../../../actors/runtime/storage/copy-files.ts';
import { logFileName } from '../../../actors/runtime/storage/segments.ts';
import { hashOfFile } from '../../../bus/files/log-file.ts';
import { sameBytes } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import type { Entry } from '../../../domain/deployment/entry.ts';
import type { State } from '../../../domain/deployment/state.ts';
import { HushbusError } from '../../../domain/errors.ts';
import * as layout from '../../../domain/log/log-file.ts';
import { Audit, type AuditOptions, type Verdict } from '../../../domain/report/audit.ts';
import { firstOffset, segmentsAmong } from '../../../domain/snapshots/segment.ts';
import { checkedAhead } from './signatures.ts';

/** Hears each entry in order, with its record and the state after it. The audit waits for a promise. */
export type Listener = (entry: Entry, record: Uint8Array, state: State) => void | Promise<void>;

export interface FileVerdict extends Verdict {
  /** The file ends cleanly but with no digest, as an actor's own copy does. */
  readonly unsealed?: boolean;
}

interface Part {
  readonly path: string;
  readonly file: OpenFile;
  /** Or why the file cannot be read. */
  readonly log: Stretch | string;
  readonly after: number;
  /** The last event of a closed segment, by its name. */
  readonly last?: number;
}

/**
 * Audits a file, or several files and folders of segments as one log. It needs no server, folder or
 * key, and throws only if one of them cannot be read.
 */
export async function auditFile(
  paths: string | readonly string[],
  options: AuditOptions,
  hear: Listener = () => {},
): Promise<FileVerdict> {
  await loadSodium();
  const audit = new Audit(native, options);
  const files = new CopyFiles();
  try {
    const parts = [paths]
      .flat()
      .flatMap(filesAt)
      .map((path) => partAt(files, path))
      .sort((a, b) => a.after - b.after);
    /** The last event that was read from each. */
    const ends: number[] = [];
    let isSealed = true;
    const mayStartLater = ![paths].flat().some(isArchive);
    for (const part of parts) {
      if (audit.isDone || audit.isDamaged || !leadsOn(audit, part, mayStartLater)) break;
      isSealed = await auditPart(audit, part, hear);
      ends.push(audit.position);
    }

    const { damage, ...verdict } = audit.verdict('file');
    const isInFolder = parts.length > 1 || parts[0]?.last !== undefined;
    const culprit = isInFolder && damage && culpritOf(parts, ends, damage.position);
    const cause = culprit ? `${damage.cause}, in ${culprit.path}` : damage?.cause;
    const unsealed = !isSealed && !isInFolder && !audit.isDone;
    return { ...verdict, damage: damage && { ...damage, cause: cause ?? '' }, unsealed };
  } finally {
    files.close();
  }
}

/** Feeds the audit these records of `log`. Gives how they ended, unless the audit is done first. */
export async function auditRecords(
  audit: Audit,
  log: Pick<Stretch, 'read' | 'start'>,
  hear: Listener,
  to = Number.POSITIVE_INFINITY,
): Promise<(layout.Frame & { offset: number }) | undefined> {
  let ending: (layout.Frame & { offset: number }) | undefined;
  function* records(from: number) {
    const read = layout.buffered(log.read);
    for (let offset = from; offset < to; ) {
      const frame = layout.readFrame(read, offset);
      if (frame.kind !== 'record') {
        ending = { offset, ...frame };
        return;
      }
      offset += layout.frameHeadBytes + frame.record.length;
      yield frame;
    }
  }

  const from = Math.max(audit.offset, firstOffset(log));
  for await (const { items, signed } of checkedAhead(records(from))) {
    for (const [k, { record, check }] of items.entries()) {
      if (audit.isDone) return undefined;
      const id = native.hash('sha256', record);
      const position = audit.position + 1;
      const entry = audit.take(record, id, signed && signed[k] === 1);
      if (!layout.matchesCheck(check, id)) {
        audit.noteDamage(position, 'its bytes do not match their checksum');
      }
      const hearing = entry && hear(entry, record, audit.state);
      if (hearing) await hearing;
    }
  }
  return ending;
}

function filesAt(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  const found = [...segmentPathsIn(path), join(path, logFileName)].filter((each) =>
    existsSync(each),
  );
  if (found.length > 0) return found;
  throw new HushbusError(`${path} is a folder with no log and no segment of one`, 'usage');
}

/** An archive must start with the founding, whereas an actor's own folder may hold only a recent part. */
function isArchive(path: string): boolean {
  return statSync(path).isDirectory() && !existsSync(join(path, logFileName));
}

function partAt(files: CopyFiles, path: string): Part {
  if (!statSync(path).isFile()) throw new HushbusError(`${path} is not a plain file`, 'usage');
  const file = files.open(path);
  const [named] = segmentsAmong([basename(path)]);
  try {
    const log = stretchIn(file);
    return { path, file, log, after: named ? named.first - 1 : log.after, last: named?.last };
  } catch (error) {
    if (!(error instanceof HushbusError)) throw error;
    const after = named ? named.first - 1 : Number.POSITIVE_INFINITY;
    return { path, file, log: error.message, after, last: named?.last };
  }
}

/** Whether the audit can go on into this part. If not, it notes why. */
function leadsOn(audit: Audit, { after }: Part, mayStartLater: boolean): boolean {
  if (audit.position === 0 && mayStartLater) return true;
  if (after <= audit.position || !Number.isFinite(after)) return true;
  const first = audit.position + 1;
  audit.noteDamage(first, `the segment with events ${first} to ${after} is missing`);
  return false;
}

/** Gives whether it ends in a digest. */
async function auditPart(audit: Audit, { file, log, after, last }: Part, hear: Listener) {
  const noteDamage = (cause: string) => audit.noteDamage(audit.position + 1, cause);
  if (typeof log === 'string') noteDamage(`the file cannot be read: ${log}`);
  else if (log.after !== after) noteDamage('the file does not start where its name says');
  else if (log.start && audit.position <= after) audit.meet(log);
  if (typeof log === 'string' || audit.isDamaged) return true;

  const ending = await auditRecords(audit, log, hear);
  if (ending?.kind === 'broken') noteDamage(ending.cause);
  if (ending?.kind === 'digest') {
    const digest = hashOfFile(file.read, ending.offset - log.from + log.headBytes);
    if (!sameBytes(ending.digest, digest)) noteDamage('the closing digest does not match the file');
  }
  if (ending && last && audit.position < last) noteDamage(`it ends before event ${last}`);
  return ending?.kind !== 'end';
}

/** Where a segment is missing, no file is at fault. */
function culpritOf(parts: readonly Part[], ends: readonly number[], position: number) {
  return parts.find(({ last }, k) => {
    const end = ends[k];
    return end !== undefined && position <= (last ?? (k === ends.length - 1 ? Infinity : end));
  });
}
