// Finds the keys and certificates in a file, however it was saved or pasted, and parses none.
import { asBuffer, toHex } from '../../bytes.ts';
import { decodeText } from '../../text-encoding.ts';
import { extentAt, fieldsOf } from '../der.ts';

/** One key or certificate, as found. */
export interface Block {
  /** Its label in PEM (RFC 7468), the one that it would have there, or the name of a fault. */
  readonly label: string;
  /** Empty if the block has no end. */
  readonly bytes: Uint8Array;
  readonly form: 'PEM' | 'DER' | 'line' | 'line with a prefix';
}

// Word processors turn hyphens into dashes.
const pemBoundary = /\p{Pd}{1,5} ?(BEGIN|END) ([A-Z0-9 ]{1,40}?) ?\p{Pd}{1,5}/gu;
const sshLine = /(?<!\S)(?:ssh|ecdsa|sk)-\S{1,60}\s+(AAAA[A-Za-z0-9+/=]*)/;

export function blocksIn(contents: string | Uint8Array): Block[] {
  const binary = typeof contents === 'string' ? [] : derBlocks(contents);
  if (binary.length > 0) return binary;

  const blanked = typeof contents === 'string' ? undefined : withDerBlanked(contents);
  const text = plainText(blanked ?? contents);
  const found = [...pemBlocks(text), ...sshLines(text)];
  if (found.length === 0) return derBlocks(Buffer.from(text, 'base64'));
  if (!blanked) return found;
  return [...found, { label: 'DER AMONG TEXT', bytes: Buffer.from(contents), form: 'DER' }];
}

/** The block in the one layout that OpenSSL is sure to read. */
export function toPem({ label, bytes }: Block): string {
  const lines = asBuffer(bytes)
    .toString('base64')
    .replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

/** A key that is commented out must not count. */
function plainText(contents: string | Uint8Array): string {
  return (typeof contents === 'string' ? contents : decoded(contents))
    .replace(/[\0\ufffd\p{Cf}]/gu, '')
    .replace(/\\r|\\n|\r\n?/g, '\n')
    .replace(/[\t\p{Zs}]+/gu, ' ')
    .replace(/^[ >]+/gm, '')
    .replace(/^#.*/gm, '');
}

/** Joined files may mix encodings. Read as UTF-8, a key in UTF-16 only gains zero bytes. */
function decoded(bytes: Uint8Array): string {
  const narrow = asBuffer(bytes).toString();
  return /BEGIN | AAAA/.test(narrow) ? narrow : decodeText(bytes);
}

function pemBlocks(text: string): Block[] {
  const boundaries = [...text.matchAll(pemBoundary)];
  return boundaries.flatMap((start, index): Block[] => {
    const [whole, edge, label = ''] = start;
    const [previous, end] = [boundaries[index - 1], boundaries[index + 1]];
    const paired = edge === 'BEGIN' ? end?.[1] === 'END' : previous?.[1] === 'BEGIN';
    if (!paired) return [{ label, bytes: new Uint8Array(), form: 'PEM' }];
    if (edge === 'END') return [];

    const body = text.slice(start.index + whole.length, end?.index);
    const encrypted = /Proc-Type: ?4, ?ENCRYPTED/.test(body);
    const base64 = body.replace(/^[\w-]+:(.*\\\n)*.*/gm, '').replace(/[^A-Za-z0-9+/]/g, '');
    const bytes = Buffer.from(base64, 'base64');
    return [{ label: encrypted ? 'ENCRYPTED PRIVATE KEY' : label, bytes, form: 'PEM' }];
  });
}

function sshLines(text: string): Block[] {
  return text.split('\n').flatMap((line): Block[] => {
    const match = sshLine.exec(line);
    if (!match) return [];
    const bytes = Buffer.from(match[1] ?? '', 'base64');
    // A file with no last newline, joined to another, makes the next key look like a comment.
    const joined = / AAAA[A-Za-z0-9+/]{60}/.test(line.slice(match.index + match[0].length));
    const label = joined ? 'JOINED SSH2 PUBLIC KEYS' : 'SSH2 PUBLIC KEY';
    return [{ label, bytes, form: match.index > 0 ? 'line with a prefix' : 'line' }];
  });
}

/** DER values one after another, with nothing but white space between or after them. */
function derBlocks(bytes: Uint8Array): Block[] {
  const container = containerLabel(bytes);
  if (container) return [{ label: container, bytes, form: 'DER' }];

  const blocks: Block[] = [];
  for (let offset = 0; offset < bytes.length; ) {
    if (blocks.length > 0 && (bytes[offset] ?? 0) <= 0x20) {
      offset++;
      continue;
    }
    const value = bytes.subarray(offset, extentAt(bytes, offset)?.end);
    const label = derLabel(value);
    if (!label && blocks.length === 0) return [];

    // What follows a good value and has no known shape is reported as a damaged certificate.
    blocks.push({ label: label ?? 'CERTIFICATE', bytes: value, form: 'DER' });
    offset += value.length;
  }
  return blocks;
}

/**
 * Puts newlines in the place of each DER value, whose bytes could read as a comment and so hide the
 * next block. Undefined if there is none. Text cannot pass for DER, as every shape has a tag that is
 * a control character.
 */
function withDerBlanked(bytes: Uint8Array): Uint8Array | undefined {
  let blanked: Buffer | undefined;
  for (let offset = 0; offset < bytes.length; offset++) {
    const extent = bytes[offset] === 0x30 && extentAt(bytes, offset);
    if (!extent || !derLabel(bytes.subarray(offset, extent.end))) continue;
    blanked ??= Buffer.from(bytes);
    blanked.fill('\n', offset, extent.end);
    offset = extent.end - 1;
  }
  return blanked;
}

/** These two are known by their start, as they may be BER with no stated length. */
function containerLabel(bytes: Uint8Array): string | undefined {
  const start = toHex(bytes.subarray(0, 32));
  if (/^30(..){1,4}02010330(..){1,4}06092a864886f70d0107/.test(start)) return 'PKCS12';
  return /^30(..){1,4}06092a864886f70d010702/.test(start) ? 'PKCS7' : undefined;
}

/** Each structure shows by the tags of its first fields. */
const shapes = [
  [/^303003$/, 'CERTIFICATE'],
  [/^3003$/, 'PUBLIC KEY'],
  [/^0202$/, 'RSA PUBLIC KEY'],
  [/^023004/, 'PRIVATE KEY'],
  [/^(02){9}/, 'RSA PRIVATE KEY'],
  [/^0204/, 'EC PRIVATE KEY'],
  [/^3004$/, 'ENCRYPTED PRIVATE KEY'],
] as const;

function derLabel(value: Uint8Array): string | undefined {
  const tags = fieldsOf(value)
    .map((field) => toHex(field.subarray(0, 1)))
    .join('');
  return shapes.find(([shape]) => shape.test(tags))?.[1];
}
