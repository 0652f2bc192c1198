// Gives one stopped actor the log of the kept side. Its shares and keys are left as they are.
import { existsSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { forgetLogged, type Note } from '../../../actors/client/piece-notes.ts';
import { sharesFileName } from '../../../actors/client/share-store.ts';
import { certifiedFileName } from '../../../actors/runtime/storage/certified.ts';
import { folderDisk } from '../../../actors/runtime/storage/disk.ts';
import { foldFileName } from '../../../actors/runtime/storage/saved-fold.ts';
import { logFileName } from '../../../actors/runtime/storage/segments.ts';
import { TheftDetector } from '../../../actors/runtime/theft-detector.ts';
import { makeFolder, syncFolder, writePrivate } from '../../../bus/files/atomic-file.ts';
import { writeLog } from '../../../bus/files/log-file.ts';
import { sameBytes, toHex } from '../../../domain/bytes.ts';
import type { Replay } from '../../../domain/deployment/replay.ts';
import { joined, type Segment, segmentsAmong } from '../../../domain/snapshots/segment.ts';
import { foldCopy } from '../copies/fold.ts';
import type { FolderSource } from '../copies/sources.ts';
import type { CopyHistory, Overlap } from './histories.ts';

export interface Move {
  readonly name: string;
  /** The folder that now holds its former log and snapshot. */
  readonly aside: string;
  /** One of the two sides has an event in its name that it did not write. */
  readonly isImpersonated: boolean;
}

interface LocalActor extends FolderSource {
  readonly name: string;
}

/**
 * It gets the whole log at once. Read back bit by bit from the bus, the log could stop short, and
 * the actor would judge its shares, its keys and its own chain by that. The last step replaces the
 * log atomically, and those before it change nothing that the former log needs.
 */
export async function moveToSide(
  actor: LocalActor,
  own: Overlap,
  kept: CopyHistory,
): Promise<Move> {
  const { name, path } = actor;
  const aside = makeAside(actor);
  copyLog(own.log, own.log.size, join(aside, logFileName));
  const isClient = kept.replay.state.roster.get(name)?.role === 'client';
  const isImpersonated = isClient && (await prepareClient(actor, own, kept.replay));

  const { log } = kept;
  // The history that it shares with the kept side may go further back than the copy of that does.
  const whole = own.log.after < log.after && log.after <= own.common ? joined(own.log, log) : log;
  const dropped = segmentsAmong(readdirSync(path)).filter(({ last }) => last > own.common);
  for (const file of [foldFileName, certifiedFileName, ...dropped.map((each) => each.name)]) {
    if (existsSync(join(path, file))) renameSync(join(path, file), join(aside, file));
  }
  syncFolder(aside);
  copyLog(whole, kept.length, join(path, logFileName));
  return { name, aside, isImpersonated };
}

/** A client erases the shares that the kept side has no use for. Gives the path of the copy. */
export function copySharesAside(actor: LocalActor): string | undefined {
  if (actor.shares.length === 0) return undefined;
  const copy = join(makeAside(actor), sharesFileName);
  if (!existsSync(copy)) writePrivate(copy, readFileSync(join(actor.path, sharesFileName)));
  return copy;
}

/**
 * A client remembers only its latest events, so its last one on the kept side could look like a
 * thief's. It is vouched for only if the client itself built on it. Gives whether an alarm is due.
 */
async function prepareClient({ name, path }: LocalActor, own: Overlap, kept: Replay) {
  const me = kept.state.roster.get(name);
  const head = me ? kept.chainOf(me).head : new Uint8Array();
  const droppedNotes: Note[] = [];
  let isInOwnChain = false;
  const { replay } = await foldCopy(own.log, {
    junk: 'stop',
    begin(first) {
      const self = first.state.roster.get(name);
      isInOwnChain = self !== undefined && sameBytes(first.chainOf(self).head, head);
    },
    see({ id, sender, event, position }) {
      if (sender !== name) return;
      isInOwnChain ||= sameBytes(id, head);
      if (event?.type === 'piece.made' && position > own.common) droppedNotes.push(event);
    },
  });

  const disk = folderDisk(path);
  if (droppedNotes.length > 0) forgetLogged(disk, droppedNotes);
  if (replay && new TheftDetector(disk, replay, name).isLost()) return true;

  const detector = new TheftDetector(disk, kept, name);
  if (isInOwnChain && detector.isLost()) detector.remember(head);
  return detector.isLost();
}

/** It is named after the log, so a second run finds it again and a second fork does not. */
function makeAside({ path, log }: LocalActor): string {
  const mark = log ? toHex(writeLog(log, log.size, () => {})).slice(0, 12) : 'no-log';
  const aside = join(path, `set-aside-${mark}`);
  makeFolder(aside);
  syncFolder(path);
  return aside;
}

function copyLog(log: Segment, end: number, path: string): void {
  writePrivate(path, (write) => void writeLog(log, end, write));
}
