// Finds the headers of age files wherever the stock tools keep them, with no key. Nothing vouches
// for a header until its file is opened, so one that is malformed is passed over.

import { asBuffer } from '../../bytes.ts';
import { unlessRefused } from '../../crypto/provider.ts';
import { prefix as transitPrefix } from '../transit.ts';
import { StanzaReader } from './stanza.ts';
import { type Candidate, candidatesIn, maxCandidates } from './x25519.ts';

const versionLine = 'age-encryption.org/v1\n';
const armorLine = '-----BEGIN AGE ENCRYPTED FILE-----';
/** In YAML, JSON, dotenv and INI. The last two put an entry's place in the names of its fields. */
const sopsField =
  /(?<!\w)(\w{0,100})(?:enc"? *[:=][\s|"]{0,100}-----BEGIN AGE ENCRYPTED FILE-----([^-]{0,65536})|recipient"? *[:=] *"?((?:age1|ssh-)[\w-]+))/g;

/** The recipients of a binary age file, or of each armored file and transit ciphertext in a text. */
export function headersIn(bytes: Uint8Array): Candidate[][] {
  const buffer = asBuffer(bytes);
  if (isAgeFile(buffer)) return [headerOf(buffer)];

  const text = buffer.toString('latin1');
  const after = (marker: string) => text.split(marker, maxCandidates + 1).slice(1);
  const encoded = [
    ...after(armorLine).map((rest) => rest.split('-', 1)[0]),
    ...after(transitPrefix).map((rest) => rest.split(/[^\w+/=]/, 1)[0]),
  ];
  return encoded.map(headerOfBase64);
}

/**
 * A sops file has one age file for each recipient, and names that recipient beside it. Empty
 * unless the text has as many of the one as of the other.
 */
export function sopsEntriesIn(text: string): { recipient: string; candidates: Candidate[] }[] {
  const fields = [...text.matchAll(sopsField)]
    .map(([, place = '', armored, recipient]) => ({ place, armored, recipient }))
    .sort((a, b) => Number(a.place > b.place) - Number(a.place < b.place));
  const files = fields.flatMap(({ armored }) => armored ?? []);
  const recipients = fields.flatMap(({ recipient }) => recipient ?? []);
  if (files.length !== recipients.length || files.length > maxCandidates) return [];
  return recipients.map((recipient, k) => ({ recipient, candidates: headerOfBase64(files[k]) }));
}

/** JSON and dotenv write the end of a line as an escape. */
function headerOfBase64(text = ''): Candidate[] {
  return headerOf(Buffer.from(text.replace(/\\[nr]/g, ''), 'base64'));
}

function headerOf(file: Buffer): Candidate[] {
  const end = file.indexOf('\n--- ');
  if (!isAgeFile(file) || end < 0) return [];
  const stanzas = file.subarray(versionLine.length, end + 1);
  return unlessRefused(() => candidatesIn(new StanzaReader().push(stanzas))) ?? [];
}

function isAgeFile(file: Buffer): boolean {
  return file.toString('latin1', 0, versionLine.length) === versionLine;
}
