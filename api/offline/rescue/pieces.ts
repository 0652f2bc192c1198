// Lets a secret be rescued while every client's folder stays where it is.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { encodeNote, notesFileName } from '../../../actors/client/piece-notes.ts';
import { type Content, syncFolder } from '../../../bus/files/atomic-file.ts';
import { exportLog } from '../../../bus/files/log-file.ts';
import { Folder } from '../../../config/folder.ts';
import { asOwner } from '../../../config/owner.ts';
import * as keyFiles from '../../../config/rescue-key.ts';
import { utf8 } from '../../../domain/bytes.ts';
import { hybridKey, hybridSeedBytes } from '../../../domain/crypto/hybrid.ts';
import { native } from '../../../domain/crypto/native.ts';
import { systemRandom } from '../../../domain/crypto/system-random.ts';
import type { DealingSummary } from '../../../domain/deployment/rescue.ts';
import type { Dealing } from '../../../domain/deployment/secret-trace.ts';
import { codeOf, HushbusError, plainCause, required } from '../../../domain/errors.ts';
import { describeHolding, doubtsAbout } from '../../../domain/report/rescue-text.ts';
import { fingerprintOf, fingerprintText, sealPiece } from '../../../domain/sharing/piece.ts';
import { encodeShares } from '../../../domain/sharing/polynomial.ts';
import { segmentHead } from '../../../domain/snapshots/segment.ts';
import { quoted } from '../../../domain/text.ts';
import { failureWith } from '../copies/fold.ts';
import { Sources } from '../copies/sources.ts';
import { type Located, locate, type Search } from './locate.ts';

export interface PieceRequest extends Search {
  /** The client's folder. */
  readonly folder: string;
  /** Further copies of the log, for a folder whose own is missing or damaged. */
  readonly logs?: readonly string[];
  /** The path of the rescuer's public key. */
  readonly to: string;
  /** What that key's fingerprint must be. */
  readonly fingerprint?: string;
  readonly withoutLog?: boolean;
  /** Go on even if the note cannot be written. */
  readonly allowUnrecorded?: boolean;
}

export interface MadePiece extends DealingSummary {
  readonly name: string;
  readonly client: string;
  readonly fingerprint: string;
  readonly warnings: readonly string[];
}

/** Writes the private half to a new file, and gives the public half as text to send. */
export function makeRescueKey(path: string): { publicText: string; fingerprint: string } {
  const seed = systemRandom(hybridSeedBytes);
  try {
    writeDurably(path, fs.constants.O_EXCL, utf8(keyFiles.rescueSeedText(seed)));
  } catch (error) {
    const exists = codeOf(error) === 'EEXIST';
    const cause = exists ? 'it exists, and a rescue key must be new' : plainCause(error);
    throw new HushbusError(`cannot write ${path}: ${cause}`, 'usage');
  }

  const { publicKey } = hybridKey(native, seed);
  const fingerprint = fingerprintText(fingerprintOf(native, publicKey));
  return { publicText: keyFiles.publicRescueKeyText(publicKey), fingerprint };
}

/** Hands the piece to `save`, but only once the note of it is on the client's disk. */
export async function makePiece(
  request: PieceRequest,
  save: (content: Content) => void,
): Promise<MadePiece> {
  const publicKey = keyFiles.readPublicRescueKey(request.to);
  const fingerprint = fingerprintOf(native, publicKey);
  checkFingerprint(fingerprintText(fingerprint), request);

  const sources = new Sources();
  try {
    addSources(sources, request);
    const located = await locate(sources, request);
    const { traced, dealing, problems } = located;
    const { client, shares, copy } = contentsOf(located);
    const { id, name, commits, standing, purpose, revision } = dealing;

    const log = withCiphertext(copy, dealing, sources);
    const note = { type: 'piece.made', secret: id, name, fingerprint, madeAt: Date.now() } as const;
    const unrecorded = leaveNote(request, encodeNote(note));
    save((write) => {
      write(sealPiece(native, systemRandom, publicKey, shares));
      if (!request.withoutLog) exportLog(log, copy.length, write);
    });

    const warnings = [...problems, ...doubtsAbout(traced, dealing, sources.holders), ...unrecorded];
    const summary = { id, commits, standing, purpose, revision };
    return { name, client, fingerprint: fingerprintText(fingerprint), warnings, ...summary };
  } finally {
    sources.close();
  }
}

function checkFingerprint(actual: string, { fingerprint, to }: PieceRequest): void {
  const digitsOf = (text: string) => text.toLowerCase().replace(/[\s:-]/g, '');
  if (fingerprint === undefined || digitsOf(fingerprint) === digitsOf(actual)) return;
  throw new HushbusError(
    `${to} has the fingerprint ${actual}, not ${quoted(fingerprint)}. Ask the rescuer for both again.`,
  );
}

/** Shares from anywhere but the one folder would leave without a note. */
function addSources(sources: Sources, { folder, logs = [] }: PieceRequest): void {
  sources.add(folder);
  const isOneFolder = sources.folders.length === 1 && sources.folders[0]?.path === folder;
  if (!isOneFolder || sources.holders.length === 0) {
    const inside = sources.folders.find(
      ({ path }) => path !== folder && fs.existsSync(join(path, 'shares')),
    );
    const example = inside?.path ?? '.hushbus/actors/client-1';
    const cause = `${folder} is not a folder with a client's shares, such as ${example}.`;
    throw new HushbusError([cause, ...sources.problems].join(' '), 'usage');
  }

  for (const path of logs) sources.add(path);
  if (sources.holders.length > 1) {
    throw new HushbusError('a piece comes from one folder. After it, give only logs.', 'usage');
  }
}

/** Only shares that have been checked: another may be of a different secret with this id. */
function contentsOf({ traced, dealing, holdings, copies, problems }: Located) {
  const holding = required(holdings[0], 'the folder');
  const [first] = holding.valid.values();
  if (!first) {
    const cause = `cannot make a piece of ${quoted(dealing.name)}: ${describeHolding(holding, traced.events)}`;
    throw failureWith([cause, ...problems]);
  }

  const shares = [...holding.valid].map(([{ version }, { share }]) => ({
    secret: dealing.id,
    version,
    bytes: encodeShares([share]),
  }));
  return { client: first.client, shares, copy: required(copies[0], 'a log') };
}

/** A log that starts after the deal must carry the ciphertext, or the rescuer may have none. */
function withCiphertext(
  { log, dealings }: Located['copies'][number],
  { id }: Dealing,
  sources: Sources,
) {
  const hash = dealings.find((each) => each.id === id)?.ciphertext;
  const found = hash && sources.ciphertext(hash);
  if (!found || !log.start) return log;
  const head = segmentHead(native, { ...log.start, ciphertexts: [found] }, log.snapshot());
  return { ...log, head: () => head };
}

/** Gives a warning if there is no note and the caller has allowed that. */
function leaveNote({ folder, allowUnrecorded }: PieceRequest, note: Uint8Array): string[] {
  const path = join(folder, notesFileName);
  try {
    asOwner(new Folder(folder), () => writeDurably(path, fs.constants.O_APPEND, note));
    return [];
  } catch (error) {
    const cause = plainCause(error);
    if (allowUnrecorded) return [`The log will not hear of this piece: ${path}: ${cause}.`];
    throw new HushbusError(
      `cannot note the piece in ${path}: ${cause}. To make one that the log will never hear of, pass --allow-unrecorded.`,
    );
  }
}

function writeDurably(path: string, flag: number, content: Uint8Array): void {
  const { O_WRONLY, O_CREAT, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
  const file = fs.openSync(path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | flag, 0o600);
  try {
    fs.writeFileSync(file, content);
    fs.fsyncSync(file);
  } finally {
    fs.closeSync(file);
  }
  syncFolder(dirname(path));
}
