// A piece of a backup is one client's shares, in an age file for that client's recipient. Inside,
// they are bound to the backup's state, so whoever alters a secret's terms cannot open the secret.

import * as v from 'valibot';
import { utf8 } from '../bytes.ts';
import { actorName, anyBytes, count, hash, listOf, time } from '../log/fields.ts';
import { placeOf, positionOf } from '../log/ids.ts';
import { recipientText } from './recipients.ts';

/** Room for the shares of 200,000 entries, which is far more than a deployment may have. */
export const maxPieceBytes = 16 * 2 ** 20;

/** The event at which a member asked for the backup, and the hash of the state after it. */
export const momentSchema = v.strictObject({
  position: count,
  time,
  member: actorName,
  state: hash,
});

export const pieceSchema = v.strictObject({
  recipient: recipientText,
  /** The entries of which the client had no valid share. */
  lacks: listOf(count, maxPieceBytes),
  /** The age file. */
  encrypted: anyBytes,
});

/** What the age file holds. `shares` has one for each entry that is not lacking, in their order. */
export const plaintextSchema = v.strictObject({ moment: momentSchema, shares: anyBytes });

export type Moment = v.InferOutput<typeof momentSchema>;
export type BackupPiece = v.InferOutput<typeof pieceSchema>;
export type Plaintext = v.InferOutput<typeof plaintextSchema>;

/** The order of a piece's shares, and of a file's ciphertexts: that in which they were requested. */
export function inOrder<T extends { readonly id: number }>(entries: Iterable<T>): T[] {
  return [...entries].sort(
    (a, b) => positionOf(a.id) - positionOf(b.id) || placeOf(a.id) - placeOf(b.id),
  );
}

/** The entry that the fewest of these pieces hold, and how many hold it. */
export function leastHeld(pieces: readonly Pick<BackupPiece, 'lacks'>[]) {
  const lacking = new Map<number, number>();
  let least: { id?: number; holders: number } = { holders: pieces.length };
  for (const id of pieces.flatMap(({ lacks }) => [...new Set(lacks)])) {
    lacking.set(id, (lacking.get(id) ?? 0) + 1);
    const holders = pieces.length - (lacking.get(id) ?? 0);
    if (holders < least.holders) least = { id, holders };
  }
  return least;
}

// A piece travels to the asker in live messages, sealed once more so that the bus can keep no copy.

export const partBytes = 48 * 1024;
export const partRequestSchema = v.object({ backup: count, offset: count });
export const partSchema = v.object({ backup: count, offset: count, sealed: anyBytes });

/** What a sealed part is bound to. */
export function partContext(backup: number, client: string, offset: number): Uint8Array {
  return utf8(`hushbus/1/backup-part/${backup}/${client}/${offset}`);
}
