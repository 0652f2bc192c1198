// A part of the corpus is one file: a list of `{ name, records, observed }`, in msgpack and Brotli.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { Packr } from 'msgpackr';

export const parts = ['fixtures', 'simulated', 'scripted', 'hostile'];

const packr = new Packr({ useRecords: false });
const fixtures = join(import.meta.dirname, '../fixtures');
const pathOf = (part) => join(fixtures, 'pinned', `${part}.msgpack.br`);

/** The logs of the part `fixtures` have no records of their own. Each is named after its file. */
export function readPart(part) {
  const logs = packr.unpack(brotliDecompressSync(readFileSync(pathOf(part))));
  return logs.map(({ name, records = recordsOfFixture(name), observed }) => ({
    name,
    records,
    observed,
  }));
}

export function writePart(part, logs) {
  const params = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };
  const bytes = brotliCompressSync(packr.pack(logs), { params });
  writeFileSync(pathOf(part), bytes);
  return bytes.length;
}

/** See docs/reference/log-format.md: a line, then each record after its length and checksum, then a digest. */
export function recordsOfFixture(name) {
  const file = readFileSync(join(fixtures, name));
  const records = [];
  for (let at = file.indexOf('\n') + 1; at < file.length && file.readInt32BE(at) !== -1; ) {
    const end = at + 8 + file.readUInt32BE(at);
    records.push(file.subarray(at + 8, end));
    at = end;
  }
  return records;
}
