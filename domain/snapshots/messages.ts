// What members ask the clients for when the bus no longer has it. All of it is public, and the
// asker checks each answer against a hash or a signature, so nothing here is signed.

import * as v from 'valibot';
import { asBuffer, utf8 } from '../bytes.ts';
import { actorName, anyBytes, count, hash, listOf } from '../log/fields.ts';
import { maxBatch } from '../log/ids.ts';
import { maxClients } from '../sharing/committee.ts';
import type { Trust } from './certificate.ts';

export const partBytes = 64 * 1024;
export const partsAtOnce = 8;
/** The most bytes of records in one answer. */
export const stretchBytes = 2 ** 20;

const subjectSchema = v.variant('kind', [
  v.object({ kind: v.literal('offer') }),
  /** The latest, as a segment with no record. */
  v.object({ kind: v.literal('snapshot') }),
  v.object({ kind: v.literal('handovers'), from: count }),
  v.object({
    kind: v.literal('ciphertexts'),
    wanted: listOf(v.object({ id: count, ciphertext: hash }), maxBatch),
  }),
  /** That of the segment which holds this offset. */
  v.object({ kind: v.literal('head'), offset: count }),
  v.object({
    kind: v.literal('records'),
    offset: count,
    bytes: v.pipe(count, v.maxValue(stretchBytes)),
  }),
]);

export type Subject = v.InferOutput<typeof subjectSchema>;

export const questionTopic = 'history.ask';
export const questionSchema = v.object({
  id: v.pipe(v.string(), v.regex(/^[0-9a-f]{16}$/)),
  subject: subjectSchema,
  parts: listOf(count, partsAtOnce),
});

/** Each question has a topic of its own, since many jobs can share one name. */
export const answerTopic = (id: string) => `history.part.${id}`;
/** With no `size`, the client does not have it. */
export const answerSchema = v.object({ size: v.optional(count), part: count, bytes: anyBytes });

export const offerSchema = v.object({
  /** That of its latest certified snapshot, or 0. */
  position: count,
  /** A sequence number on the bus from which a reader finds that snapshot's record. */
  seekFrom: v.optional(v.pipe(count, v.minValue(1))),
  clients: listOf(actorName, maxClients),
});

export type Offer = v.InferOutput<typeof offerSchema>;

/**
 * Stands on a healed bus before the record of the snapshot from which the log was put back. It is no
 * part of the log. It warns a reader that has less not to take what follows for the next event.
 */
export function resumeMarker(position: number): Uint8Array {
  return utf8(`hushbus resumes at ${position}\n`);
}

export function positionInMarker(record: Uint8Array): number | undefined {
  if (record.length > 40) return undefined;
  const [, digits] = /^hushbus resumes at (\d{1,15})\n$/.exec(asBuffer(record).toString()) ?? [];
  return digits ? Number(digits) : undefined;
}

const anchorVersion = 1;
const anchorBytes = 1 + 6 + 6 + 32;

/** An anchor is what an inviter trusts, in the form that a token carries. */
export function encodeAnchor({ serial, position, id }: Trust): Uint8Array {
  const bytes = Buffer.alloc(anchorBytes, anchorVersion);
  bytes.writeUIntBE(serial, 1, 6);
  bytes.writeUIntBE(position, 7, 6);
  bytes.set(id, 13);
  return bytes;
}

export function decodeAnchor(anchor: Uint8Array | undefined): Trust | undefined {
  if (anchor?.length !== anchorBytes || anchor[0] !== anchorVersion) return undefined;
  const bytes = asBuffer(anchor);
  return {
    serial: bytes.readUIntBE(1, 6),
    position: bytes.readUIntBE(7, 6),
    id: bytes.subarray(13),
  };
}
