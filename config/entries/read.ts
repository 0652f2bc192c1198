// Reads the entries of a `.env` or flat JSON file, as people save them.

import { HushbusError } from '../../domain/errors.ts';
import { checkSecretName } from '../../domain/sharing/limits.ts';
import { counted } from '../../domain/text.ts';
import { decodeText } from '../../domain/text-encoding.ts';
import { notAnEntry, readDotenv } from './dotenv.ts';
import { readJson } from './json.ts';

const maxProblemsNamed = 20;
const stillEncrypted = 'it is still encrypted. Pipe the file through `sops -d --output-type json`';
const anotherFormat =
  'it is neither a .env file nor JSON: no line is NAME=VALUE, and it does not start with {. For YAML from sops, pass --output-type json to sops';

/** By name. It throws unless it can read them all, and names each problem by its line alone. */
export function readEntries(bytes: Uint8Array): Map<string, string> {
  const text = decodeText(bytes);
  const found = /^\s*[{[]/.test(text) ? readJson(text) : readDotenv(text);
  if (found.length === 0) throw new HushbusError('the input has no entries', 'usage');
  if (found.every((each) => 'problem' in each && each.problem === notAnEntry))
    throw unreadable([anotherFormat]);

  const [entries, lines] = [new Map<string, string>(), new Map<string, number>()];
  const problems: string[] = [];
  let [line, counting] = [1, 0];
  for (const each of found) {
    for (; counting < each.offset; counting++) if (text[counting] === '\n') line++;
    const problem = 'problem' in each ? each.problem : checkEntry(each, lines.get(each.name));
    // The other problems of such a file go once it is decrypted.
    if (problem === stillEncrypted) throw unreadable([`line ${line}: ${problem}`]);
    if (problem) problems.push(`line ${line}: ${problem}`);
    if ('name' in each && !entries.has(each.name)) {
      entries.set(each.name, each.value);
      lines.set(each.name, line);
    }
  }

  if (problems.length === 0) return entries;
  const others = problems.splice(maxProblemsNamed).length;
  if (others > 0) problems.push(`and ${counted(others, 'other line')}`);
  throw unreadable(problems);
}

function unreadable(problems: readonly string[]): HushbusError {
  return new HushbusError(
    `nothing was stored, since the input cannot be read:\n${problems.join('\n')}`,
    'usage',
  );
}

function checkEntry({ name, value }: { name: string; value: string }, earlier: number | undefined) {
  if (earlier !== undefined) return `it repeats the name on line ${earlier}`;
  if (/\ufffd|\p{Cs}/u.test(name + value)) return 'it is neither UTF-8 nor UTF-16 text';
  if (name === 'sops_mac' || value.startsWith('ENC[AES256_GCM,')) return stillEncrypted;
  return checkSecretName(name);
}
