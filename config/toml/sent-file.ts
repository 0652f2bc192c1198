// Files that people send one another. Each carries a checksum against accidents, which anyone can
// compute, so it stops no forger. It is a comment because older builds refuse unknown keys.
import { createHash } from 'node:crypto';
import type * as v from 'valibot';
import { toHex } from '../../domain/bytes.ts';
import { HushbusError } from '../../domain/errors.ts';
import { unquoted } from '../../domain/pasted.ts';
import { tomlIn } from './pasted-toml.ts';
import { parseToml, readTomlText } from './toml.ts';

export interface SentFormat<Schema extends v.GenericSchema> {
  readonly noun: string;
  readonly schema: Schema;
  /** What the checksum covers. These are values as read, so layout and letter case are free. */
  valuesOf(fields: v.InferOutput<Schema>): (string | Uint8Array | undefined)[];
  /** What to do about a damaged file, as a sentence. */
  readonly remedy: string;
  /** Errors then quote nothing from the file, since damage can make a key's name of its value. */
  readonly isPrivate?: true;
}

const checksumDigits = 16;
/** A second mark, far from the checksum, so that losing either does not pass for an older file. */
const notice = 'Keep the checksum on its last line.';

/** The first of `lines` is a comment, and the rest are the TOML of `fields`. */
export function sentText<Schema extends v.GenericSchema>(
  format: SentFormat<Schema>,
  [title, ...lines]: readonly string[],
  fields: v.InferOutput<Schema>,
): string {
  const checksum = `# checksum: ${checksumOf(format, fields)}`;
  return [title, `# ${notice}`, ...lines, checksum, ''].join('\n');
}

/** Reads the file as it was written, or as a message carried it. Throws a usage error. */
export function readSent<Schema extends v.GenericSchema>(
  path: string,
  format: SentFormat<Schema>,
): v.InferOutput<Schema> {
  const { noun, remedy, isPrivate } = format;
  const refusal = (cause: string) => new HushbusError(`${path}: ${cause} ${remedy}`, 'usage');
  const unreadable = `this is no ${noun}, or it is damaged, or it needs a newer hushbus.`;
  const text = readTomlText(path);
  if (!isPrivate && /^\W*seed\s*=/m.test(text)) {
    throw new HushbusError(`${path} is a private key, not a ${noun}. Never send it.`, 'usage');
  }
  const fields = fieldsIn(text, format.schema, (cause) => refusal(isPrivate ? unreadable : cause));

  const compact = compacted(text);
  if (compact.includes(checksumOf(format, fields))) return fields;
  if (/#\s*checksum\s*:/i.test(unquoted(text))) {
    throw refusal(`this ${noun} does not match its checksum, so it was changed on the way.`);
  }
  if (compact.includes(compacted(notice))) {
    throw refusal(`the checksum on the last line of this ${noun} is missing or damaged.`);
  }
  return fields;
}

function fieldsIn<Schema extends v.GenericSchema>(
  text: string,
  schema: Schema,
  mistake: (cause: string) => Error,
): v.InferOutput<Schema> {
  try {
    return parseToml(text, schema, mistake);
  } catch (error) {
    const found = tomlIn(text);
    if (found === undefined) throw error;
    return parseToml(found, schema, mistake);
  }
}

function checksumOf<Schema extends v.GenericSchema>(
  format: SentFormat<Schema>,
  fields: v.InferOutput<Schema>,
): string {
  const values = format
    .valuesOf(fields)
    .map((value) => (value instanceof Uint8Array ? toHex(value) : value));
  const hash = createHash('sha256').update(JSON.stringify(['hushbus checksum 1', ...values]));
  return hash.digest('hex').slice(0, checksumDigits);
}

/** Only the letters and digits, so that a comment is found however it was wrapped. */
function compacted(text: string): string {
  return text.toLowerCase().replace(/[^a-z0-9]/g, '');
}
