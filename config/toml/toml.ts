// Reads TOML as people save and type it, and checks it against a schema.
import { readFileSync, statSync } from 'node:fs';
import { parse, TomlError } from 'smol-toml';
import * as v from 'valibot';
import { HushbusError } from '../../domain/errors.ts';
import { listed, quoted } from '../../domain/text.ts';
import { decodeText } from '../../domain/text-encoding.ts';

const maxFileBytes = 2 ** 20;
const maxRepairs = 100;

/** Throws a usage error that names the file, the line or key, and the fix. */
export function readToml<Schema extends v.GenericSchema>(
  path: string,
  schema: Schema,
): v.InferOutput<Schema> {
  const mistake = (text: string) => new HushbusError(`${path}: ${text}`, 'usage');
  return parseToml(readTomlText(path), schema, mistake);
}

export function readTomlText(path: string): string {
  if (statSync(path).size <= maxFileBytes) return decodeText(readFileSync(path));
  throw new HushbusError(`${path}: the file is over the limit of 1 MiB`, 'usage');
}

/** Throws what `mistake` makes of a sentence that names the line or key, and the fix. */
export function parseToml<Schema extends v.GenericSchema>(
  text: string,
  schema: Schema,
  mistake: (text: string) => Error,
): v.InferOutput<Schema> {
  const table = withPlainKeys(parseForgivingly(text, mistake), mistake);
  const result = v.safeParse(schema, table);
  if (result.success) return result.output;

  // A misspelt key also shows as a missing one, and a newer format as unknown keys.
  const { issues } = result;
  const version = issues.find(
    (issue) => v.getDotPath(issue) === 'version' && issue.input !== undefined,
  );
  throw mistake(
    explain(version ?? issues.find((issue) => issue.expected === 'never') ?? issues[0]),
  );
}

/** A table that refuses keys it does not know, and says which it does. */
export function strictTable<const Entries extends v.ObjectEntries>(entries: Entries) {
  return v.strictObject(entries, (issue) => {
    if (issue.expected !== 'never') return 'a table, under a [heading]';
    return `The keys here are ${listed(Object.keys(entries))}`;
  });
}

function explain(issue: v.BaseIssue<unknown>): string {
  const key = v.getDotPath(issue);
  if (key === null) return issue.message;
  if (issue.expected === 'never') return `unknown key ${quoted(key)}. ${issue.message}.`;
  if (issue.input === undefined) return `${key} is missing. Put it back.`;
  return `${key} must be ${issue.message}.`;
}

function parseForgivingly(text: string, mistake: (text: string) => Error): unknown {
  const lines = text.split('\n');
  for (let repairs = 0; ; repairs++) {
    try {
      return parse(lines.join('\n'));
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      const line = lines[error.line - 1] ?? '';
      lines[error.line - 1] = repaired(line);
      if (lines[error.line - 1] !== line && repairs < maxRepairs) continue;

      const cause = error.message.split('\n')[0]?.replace('Invalid TOML document: ', '');
      const key = /^\s*([\w.-]+)\s*[=:]/.exec(line)?.[1];
      throw mistake(
        `line ${error.line}${key ? ` (${key})` : ''}: ${cause}. Write each key once, as key = "value".`,
      );
    }
  }
}

/** Mends a line that is not TOML but has one meaning: `24h` unquoted, or a word processor's marks. */
function repaired(line: string): string {
  return line
    .replace(/[\u201c\u201d]/g, '"')
    .replace(/[\u2018\u2019]/g, "'")
    .replace(/\p{Zs}/gu, ' ')
    .replace(/^([\w .-]+=\s*)([^\s"'[\]{}#\\=][^"'[\]{}#\\=]*?)(\s*(?:#.*)?)$/, '$1"$2"$3');
}

/** Semaphore `Renew-Every`, `RENEW_EVERY` and `renewEvery` into `renew_every`. */
function withPlainKeys(value: unknown, mistake: (text: string) => Error): unknown {
  if (typeof value === 'string') return value.trim();
  if (Array.isArray(value)) return value.map((item) => withPlainKeys(item, mistake));
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;

  const entries = new Map<string, unknown>();
  for (const [written, inner] of Object.entries(value)) {
    const key = written
      .trim()
      .replace(/(?<=[a-z]{2})(?=[A-Z])|[- ]/g, '_')
      .toLowerCase();
    if (entries.has(key)) throw mistake(`${quoted(key)} is given twice. Keep one.`);
    entries.set(key, withPlainKeys(inner, mistake));
  }
  return Object.fromEntries(entries);
}
