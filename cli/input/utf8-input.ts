// Node decodes arguments, variables and paths as UTF-8, and puts U+FFFD in place of any other bytes.
// It cannot pass the bytes on, so such input is refused. Each function throws a usage error.
import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync } from 'node:fs';
import { HushbusError } from '../../domain/errors.ts';
import { quoted } from '../../domain/text.ts';
import { environAtLaunch } from '../process/inherited.ts';

const ownVariable = /^(HUSHBUS_\w+|NATS_SERVER|SSLKEYLOGFILE)$/;

/** An argument may be a secret, so the error gives only its place. */
export function requireUtf8Arguments(args: readonly string[]): void {
  if (!args.some(isSuspect)) return;
  const altered = alteredAmong(args, procFile('cmdline'));
  const place = args.findIndex((each) => altered.includes(each)) + 1;
  if (place === 0) return;
  throw new HushbusError(
    `argument ${place} is not valid UTF-8, so Node would change it. Convert it, or rename the file that it names.`,
    'usage',
  );
}

/** Checks those that hushbus itself reads. */
export function requireUtf8Settings(): void {
  const own = Object.keys(process.env).filter((name) => ownVariable.test(name));
  if (own.some((name) => isSuspect(process.env[name] ?? '')))
    requireUtf8Variables((name) => own.includes(name));
}

export function requireUtf8Variables(matters: (name: string) => boolean): void {
  const entries = Object.entries(process.env).map((entry) => entry.join('='));
  const name = alteredAmong(entries, environAtLaunch ?? procFile('environ'))
    .map((entry) => entry.replace(/=.*/s, ''))
    .find(matters);
  if (name === undefined) return;
  throw new HushbusError(
    `the variable ${quoted(name)} is not valid UTF-8, so Node would change it. Convert it, or unset it.`,
    'usage',
  );
}

/** Checks a folder that may be about to be made, whose path may come from the current one. */
export function requireUtf8Folder(path: string): void {
  if (!isSuspect(path) || existsSync(path) || existsSync(process.cwd())) return;
  throw new HushbusError(
    "the current folder's path is not valid UTF-8, so Node would change it. Rename it, or give --dir a full path.",
    'usage',
  );
}

/** `original` has the bytes, with a zero after each text. Without it, a true U+FFFD is blamed too. */
function alteredAmong(texts: readonly string[], original: Buffer | undefined): string[] {
  if (!original) return texts.filter(isSuspect);
  const entries = original.toString('latin1').split('\0');
  return entries
    .map((entry) => Buffer.from(entry, 'latin1'))
    .filter((bytes) => !isUtf8(bytes))
    .map(String);
}

function isSuspect(text: string): boolean {
  return text.includes('\ufffd');
}

function procFile(name: string): Buffer | undefined {
  try {
    return readFileSync(`/proc/self/${name}`);
  } catch {
    return undefined;
  }
}
