// Each rescue piece leaves a note in the client's folder, which the client later puts in the log.

import * as v from 'valibot';
import { asBuffer, fromHex, toHex, utf8 } from '../../domain/bytes.ts';
import { allows } from '../../domain/log/level.ts';
import type { EventOf } from '../../domain/log/rule.ts';
import { pieceMade } from '../../domain/sharing/piece-rules.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import type { Disk } from '../runtime/storage/disk.ts';

/** Commands only append to the first file. The second is the running client's alone. */
export const notesFileName = 'pieces';
const loggedNotesFileName = 'pieces-logged';
const rereadMs = 5000;

export type Note = EventOf<typeof pieceMade>;

const lineSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.looseObject({ version: v.literal(1), fingerprint: v.string() }),
);

/** It starts a new line, so that a torn note before it does no harm. */
export function encodeNote(note: Note): Uint8Array {
  return utf8(`\n${lineOf(note)}\n`);
}

/** At level 1 the notes wait for an upgrade. After a crash one may be logged twice. */
export function pieceNotes(actor: Actor): Behaviour {
  const { disk, clock } = actor.world;
  const heard = new Set<string>();
  let waiting: Note[] = [];
  let rereadAt = 0;

  function reread(): void {
    const logged = new Set([...readNotes(disk, loggedNotesFileName).map(lineOf), ...heard]);
    if (heard.size > 0) {
      actor.copy.sync();
      saveLogged(disk, [...logged]);
      heard.clear();
    }
    waiting = readNotes(disk, notesFileName).filter((note) => !logged.has(lineOf(note)));
    rereadAt = clock.now() + rereadMs;
    actor.isDue(rereadAt);
  }

  return {
    step() {
      if (!allows(actor.state, 'rescue-pieces')) return undefined;
      if (heard.size > 0 || actor.isDue(rereadAt)) reread();
      return actor.canSign ? waiting[0] : undefined;
    },
    stop: actor.onEntry(({ sender, event }) => {
      if (sender === actor.name && event?.type === 'piece.made') heard.add(lineOf(event));
    }),
  };
}

/** Has a stopped client log these again, since the history that held them is being dropped. */
export function forgetLogged(disk: Disk, notes: readonly Note[]): void {
  const dropped = new Set(notes.map(lineOf));
  const lines = readNotes(disk, loggedNotesFileName).map(lineOf);
  saveLogged(
    disk,
    lines.filter((line) => !dropped.has(line)),
  );
}

function saveLogged(disk: Disk, lines: readonly string[]): void {
  disk.write(loggedNotesFileName, utf8(`${lines.join('\n')}\n`));
}

function readNotes(disk: Disk, fileName: string): Note[] {
  const text = asBuffer(disk.read(fileName) ?? new Uint8Array()).toString();
  return text.split('\n').flatMap((line) => decodeNote(line) ?? []);
}

function lineOf({ secret, name, fingerprint, madeAt }: Note): string {
  return JSON.stringify({ version: 1, secret, name, fingerprint: toHex(fingerprint), madeAt });
}

/** A torn note is of a piece that was never made. */
function decodeNote(line: string): Note | undefined {
  const parsed = v.safeParse(lineSchema, line);
  if (!parsed.success) return undefined;
  const { version: _, fingerprint, ...fields } = parsed.output;
  return pieceMade.parse({ ...fields, type: 'piece.made', fingerprint: fromHex(fingerprint) });
}
