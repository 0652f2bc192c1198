// The layout of a backup's file: a header, a table of contents with its checksum, and then the parts
// end to end. The table or the state gives each part's length and hash, so damage to a piece or a
// ciphertext spoils nothing else. See docs/reference/backup-format.md.

import * as v from 'valibot';
import { asBuffer, concat, sameBytes, toHex, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { HushbusError } from '../errors.ts';
import { decode, encode } from '../log/codec.ts';
import { actorName, count, hash, listOf } from '../log/fields.ts';
import type { ReadAt } from '../log/log-file.ts';
import { maxClients } from '../sharing/committee.ts';
import { type Moment, maxPieceBytes, momentSchema } from './piece.ts';

const header = utf8('hushbus backup 1\n');
const lengthBytes = 4;
const hashBytes = 32;
const maxContentsBytes = 64 * 1024;
const maxFoundingBytes = 2 ** 20;
const maxStateBytes = 2 ** 30;

const upTo = (most: number) => v.pipe(count, v.maxValue(most));
const contentsSchema = v.strictObject({
  moment: momentSchema,
  founding: v.strictObject({ bytes: upTo(maxFoundingBytes), hash }),
  stateBytes: upTo(maxStateBytes),
  pieces: listOf(
    v.strictObject({ client: actorName, bytes: upTo(maxPieceBytes), hash }),
    maxClients,
  ),
});

/** Where something is in the file, and its SHA-256. */
export interface Part {
  readonly offset: number;
  readonly bytes: number;
  readonly hash: Uint8Array;
}

export interface Layout {
  readonly moment: Moment;
  readonly founding: Part;
  readonly state: Part;
  readonly pieces: readonly (Part & { readonly client: string })[];
  /** Where the ciphertexts start. */
  readonly end: number;
}

interface Parts {
  readonly moment: Moment;
  readonly founding: Uint8Array;
  readonly state: Uint8Array;
  /** By client. */
  readonly pieces: ReadonlyMap<string, Uint8Array>;
  readonly ciphertexts: Iterable<Uint8Array>;
}

/** The file's bytes, in order. Each ciphertext is asked for only when its turn comes. */
export function* backupFile(crypto: CryptoProvider, parts: Parts): Generator<Uint8Array> {
  const { moment, founding, state, pieces } = parts;
  const describe = (part: Uint8Array) => ({
    bytes: part.length,
    hash: crypto.hash('sha256', part),
  });
  const contents = encode({
    moment,
    founding: describe(founding),
    stateBytes: state.length,
    pieces: [...pieces].map(([client, piece]) => ({ client, ...describe(piece) })),
  } satisfies v.InferOutput<typeof contentsSchema>);
  const length = Buffer.alloc(lengthBytes);
  length.writeUInt32BE(contents.length);

  const head = concat([header, length, contents]);
  yield* [head, crypto.hash('sha256', head), founding, state, ...pieces.values()];
  yield* parts.ciphertexts;
}

/** Whether a file starts as a backup of any version does. */
export function isBackup(read: ReadAt): boolean {
  return versionOf(read) !== undefined;
}

/** Throws unless the header and the table of contents are whole. */
export function readLayout(crypto: CryptoProvider, read: ReadAt): Layout {
  const version = versionOf(read);
  if (!version) throw new HushbusError('it is not a backup, or its first line is damaged');
  if (version !== '1') {
    throw new HushbusError(`it has format version ${version}, and this hushbus reads version 1`);
  }

  const start = header.length + lengthBytes;
  const claimed = asBuffer(read(header.length, lengthBytes));
  const length = claimed.length === lengthBytes ? claimed.readUInt32BE() : 0;
  const head = read(0, start + Math.min(length, maxContentsBytes));
  const isWhole = sameBytes(crypto.hash('sha256', head), read(head.length, hashBytes));
  const contents = isWhole && decode(contentsSchema, head.subarray(start));
  if (!contents) throw new HushbusError('its table of contents is damaged or cut short');

  let end = head.length + hashBytes;
  const placed = <P extends { bytes: number }>(part: P) => {
    end += part.bytes;
    return { ...part, offset: end - part.bytes };
  };
  const { moment } = contents;
  const founding = placed(contents.founding);
  const state = placed({ bytes: contents.stateBytes, hash: moment.state });
  const pieces = contents.pieces.map(placed);
  return { moment, founding, state, pieces, end };
}

/** The part, or what is wrong with it. */
export function readPart(crypto: CryptoProvider, read: ReadAt, part: Part) {
  const bytes = read(part.offset, part.bytes);
  if (bytes.length < part.bytes) return 'is missing, since the file is cut short';
  return sameBytes(crypto.hash('sha256', bytes), part.hash) ? bytes : 'is damaged';
}

/** 128 bits of the state's hash, by which people match a file with the audit. */
export function backupFingerprint(state: Uint8Array): string {
  return toHex(state.subarray(0, 16)).replace(/.{4}(?!$)/g, '$&-');
}

function versionOf(read: ReadAt): string | undefined {
  return /^hushbus backup (\d{1,6})\n/.exec(asBuffer(read(0, 32)).toString('latin1'))?.[1];
}
