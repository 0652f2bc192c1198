// Writes every secret and decryption key as a private file, from a backup or from clients' folders.
// It holds one value at a time, and one that cannot be had does not stop the rest.

import { readRescueSeed } from '../../../config/rescue-key.ts';
import { inOrder } from '../../../domain/backup/piece.ts';
import { hybridKey } from '../../../domain/crypto/hybrid.ts';
import { native } from '../../../domain/crypto/native.ts';
import { FileNames } from '../../../domain/deployment/file-names.ts';
import { findScalar, holdingOf } from '../../../domain/deployment/rescue.ts';
import { type Dealing, isKept, type Standing } from '../../../domain/deployment/secret-trace.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { positionOf } from '../../../domain/log/ids.ts';
import { describeShortfall, doubtsAboutEnd } from '../../../domain/report/rescue-text.ts';
import { numberOf } from '../../../domain/sharing/prefixes/revisions.ts';
import { ciphertextsIn } from '../../../domain/sharing/rounds/request-rules.ts';
import { quoted } from '../../../domain/text.ts';
import { isCurrent } from '../backup/backup-file.ts';
import { failureWith } from '../copies/fold.ts';
import { Sources } from '../copies/sources.ts';
import { type BackupSource, backupAmong, contentIn, openSource } from './from-backup.ts';
import { checkRescuable, traceSources } from './locate.ts';
import { NewFolder } from './new-folder.ts';
import { contentOf, type RescueRequest } from './rescue.ts';

export interface EverythingRequest extends Omit<RescueRequest, 'name' | 'dealt' | 'revision'> {
  readonly identities?: readonly string[];
  /** A folder that is empty, or does not exist yet. */
  readonly folder: string;
}

export interface WrittenFile {
  /** Its path within the folder. */
  readonly file: string;
  readonly name: string;
  readonly revision: number;
  /** Only a key has one. */
  readonly purpose?: string;
}

export interface Everything {
  readonly deployment: string;
  /** How far the log had come. */
  readonly events: number;
  readonly written: readonly WrittenFile[];
  /** Why each key that has no form as a file was left out. */
  readonly leftOut: readonly string[];
  /** Why each of the others is missing, though better sources could give it. */
  readonly failures: readonly string[];
  readonly warnings: readonly string[];
}

interface Value extends Pick<Dealing, 'name' | 'standing' | 'revision'> {
  readonly purpose?: string;
  /** Throws a HushbusError that names the value. */
  content(): Uint8Array;
}

/** Throws, having written nothing, if the folder is not empty or the sources are of no use. */
export async function rescueEverything(request: EverythingRequest): Promise<Everything> {
  const folder = new NewFolder(request.folder, request.sources);
  const backup = backupAmong(request.sources, request.identities);
  return backup ? fromBackup({ ...request, ...backup }, folder) : fromFolders(request, folder);
}

async function fromBackup(source: BackupSource, folder: NewFolder): Promise<Everything> {
  const backup = await openSource(source);
  try {
    const { entries, state, moment } = backup.file;
    const values = entries.map((entry): Value => {
      const { name, revision, replaces, key } = entry;
      const standing = isCurrent(entry) ? 'current' : replaces === undefined ? 'old' : 'unapproved';
      const content = () => contentIn(backup, entry).bytes;
      return { name, revision, standing, purpose: key?.purpose, content };
    });
    const origin = { deployment: state.deployment, events: moment.position };
    return { ...origin, ...writeAll(values, folder), warnings: backup.warnings };
  } finally {
    backup.file.close();
  }
}

async function fromFolders(request: EverythingRequest, folder: NewFolder): Promise<Everything> {
  const seed = request.key === undefined ? undefined : readRescueSeed(request.key);
  const sources = new Sources(seed && hybridKey(native, seed));
  try {
    for (const path of request.sources) sources.add(path);
    const { traced, problems } = await traceSources(sources, request);
    const { deployment, events } = traced;
    const holdingsOf = (dealing: Dealing) =>
      sources.holders.map((each) => holdingOf(each, dealing));
    const damaged = new Set<string>();

    // The dealings of one event come together, so each event is read once.
    let event: { record: Dealing['record']; boxes: Uint8Array[] } | undefined;
    function content(dealing: Dealing): Uint8Array {
      const holdings = holdingsOf(dealing);
      for (const { label, invalid } of holdings) if (invalid.length > 0) damaged.add(label);
      const scalar = findScalar(dealing, holdings);
      if (!scalar) throw failureWith(describeShortfall(traced, dealing, holdings));
      return contentOf(deployment, dealing, scalar, sources, () => {
        const { record } = dealing;
        if (event?.record !== record) event = { record, boxes: ciphertextsIn(record()) };
        return event.boxes;
      });
    }

    const values = inOrder(traced.dealings)
      .filter((dealing) => isKept(dealing) || dealing.standing === 'unapproved')
      .map((dealing) => ({ ...dealing, content: () => content(dealing) }));
    const result = writeAll(values, folder);

    // The bus may have shown someone a commit, so a put may have been reported done.
    const unfinished = traced.dealings
      .filter((each) => each.standing === 'uncommitted' && findScalar(each, holdingsOf(each)))
      .map(
        ({ name, id }) =>
          `No log here shows a deal of ${quoted(name)} committed, so it was not written. To get it, rescue it with --dealt ${positionOf(id)}.`,
      );
    const warnings = [
      ...problems,
      ...[...damaged].map((label) => `${label} has shares that the commitments refuse.`),
      ...unfinished,
      ...doubtsAboutEnd(traced, sources.holders, 'Any secret'),
    ];
    return { deployment, events, ...result, warnings };
  } finally {
    sources.close();
  }
}

const folders: Partial<Record<Standing, string>> = { old: 'revisions', unapproved: 'unapproved' };

function writeAll(values: readonly Value[], folder: NewFolder) {
  const names = new FileNames();
  const written: WrittenFile[] = [];
  const leftOut: string[] = [];
  const failures: string[] = [];
  for (const value of values) {
    const { name, purpose, standing } = value;
    const obstacle = checkRescuable(value);
    if (obstacle) {
      leftOut.push(obstacle);
      continue;
    }
    const content = attempt(value, failures);
    if (!content) continue;

    const revision = numberOf(value);
    const place = folders[standing] ?? (purpose ? 'keys' : 'secrets');
    const file = names.pathFor(place, name, standing === 'old' ? revision : undefined);
    folder.add(file, content);
    written.push({ file, name, revision, purpose });
  }

  if (written.length > 0) folder.add('index.json', `${JSON.stringify(written, null, 2)}\n`);
  return { written, leftOut, failures };
}

function attempt({ content }: Value, failures: string[]): Uint8Array | undefined {
  try {
    return content();
  } catch (error) {
    if (!(error instanceof HushbusError)) throw error;
    failures.push(error.message);
    return undefined;
  }
}
