// Reads a `.env` file. dotenv gives each value, but passes over what it cannot read and has no line
// numbers. So this finds where each entry ends, and refuses those that other readers take differently.

import { parse } from 'dotenv';
import type { Found } from './entry.ts';

const ignored = /[ \t]*(#[^\n]*)?(\n|$)/y;
const head = /[ \t]*(?:export[ \t]+)?([\w.-]+)[ \t]*=/y;
/** In single quotes, in double quotes, or up to the end of the line. */
const quotedValue = /[ \t]*('[^']*'|"[^"\\]*(?:\\.[^"\\]*)*")/sy;
const restOfLine = /[^\n]*\n?/y;

export const notAnEntry = 'it is not NAME=VALUE';

/** No variable is expanded. */
export function readDotenv(text: string): Found[] {
  let at = 0;
  function take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = at;
    const match = pattern.exec(text) ?? undefined;
    if (match) at = pattern.lastIndex;
    return match;
  }

  const found: Found[] = [];
  while (at < text.length) {
    const offset = at;
    if (take(ignored)) continue;

    const name = take(head)?.[1];
    const inQuotes = name && take(quotedValue)?.[1];
    const rest = take(restOfLine)?.[0].replace(/\n$/, '') ?? '';
    const problem = !name ? notAnEntry : inQuotes ? checkQuoted(inQuotes, rest) : checkBare(rest);
    if (problem || !name) found.push({ offset, problem: problem ?? '' });
    else found.push({ offset, name, value: parse(`value=${inQuotes ?? rest}`).value ?? '' });
  }
  return found;
}

function checkQuoted(value: string, rest: string): string | undefined {
  if (!/^([ \t]+(#.*)?)?$/s.test(rest)) return 'something follows the closing quote';
  if (!value.startsWith('"') || !/\\[^nr]/s.test(value)) return undefined;
  return 'in double quotes, programs disagree on a backslash other than \\n and \\r. Use single quotes';
}

function checkBare(rest: string): string | undefined {
  const value = rest.replace(/[ \t]#.*/s, '').replace(/^[ \t]+/, '');
  if (/^['"]/.test(value)) return 'its quote is never closed';
  if (/^[`\u2018\u201c]/.test(value))
    return 'its value starts with a backtick or a curly quote. Put it in straight quotes';
  if (value.includes('#'))
    return 'its # could start a comment, or be part of the value. Put the value in single quotes';
  if (/\\(n|$)/.test(value)) {
    return 'its backslash could stand for a new line. Put the value in quotes, or have sops write JSON with --output-type json';
  }
  const edges = [value.at(0), value.slice(value.trimEnd().length)].join('');
  return /[^\S \t]/.test(edges)
    ? 'its value starts or ends with an unusual space. Put it in quotes'
    : undefined;
}
