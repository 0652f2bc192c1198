// The kinds of value in hushbus's TOML files. Each message completes "KEY must be ...".
import * as v from 'valibot';
import { fromHex } from '../../domain/bytes.ts';
import { listed } from '../../domain/text.ts';
import { parseServerUrl } from '../address.ts';
import { longestTimerMs, parseDuration } from './duration.ts';

/** Any scalar, read as text by `read`, which returns undefined to refuse it. */
export function scalar<T>(expected: string, read: (text: string) => T | undefined) {
  return v.pipe(
    v.union([v.string(), v.number(), v.boolean()], expected),
    v.rawTransform<string | number | boolean, T>(({ dataset, addIssue, NEVER }) => {
      const value = read(String(dataset.value));
      if (value !== undefined) return value;
      addIssue({ message: expected });
      return NEVER;
    }),
  );
}

/** A list, or one value that stands for a list of one. */
export function oneOrMore<Item extends v.GenericSchema>(item: Item) {
  return v.pipe(
    v.unknown(),
    v.transform((value): unknown => (Array.isArray(value) ? value : [value])),
    v.array(item),
  );
}

export function oneOf<const Word extends string>(words: readonly Word[]) {
  const expected = listed(
    words.map((word) => `"${word}"`),
    'or',
  );
  return scalar(expected, (text) => words.find((word) => word === text.toLowerCase()));
}

export function integer(min: number, max: number) {
  return scalar(`a whole number from ${min} to ${max}`, (text) => {
    const number = Number(text);
    return /^\d+$/.test(text) && number >= min && number <= max ? number : undefined;
  });
}

/** In milliseconds. A bare number is refused, since its unit would be a guess. */
export function duration(least: string, most = `${longestTimerMs / 86_400_000}d`) {
  const expected = `a time from ${least} to ${most} with its unit, such as "10s" or "1h 30m"`;
  return scalar(expected, (text) => {
    const ms = parseDuration(text) ?? Number.NaN;
    return ms >= (parseDuration(least) ?? 0) && ms <= (parseDuration(most) ?? 0) ? ms : undefined;
  });
}

export function hexBytes(length: number) {
  return scalar(`${2 * length} hexadecimal digits`, (text) => {
    return text.length === 2 * length && /^[0-9a-f]*$/i.test(text) ? fromHex(text) : undefined;
  });
}

export const serverUrl = scalar('a URL such as "tls://nats.example.org:4222"', parseServerUrl);

export const flag = scalar('true or false', (text) => {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  return /^(false|no|off|0)$/i.test(text) ? false : undefined;
});

export const formatVersion = scalar('1. A higher one needs a newer hushbus', (text) => {
  return text === '1' ? 1 : undefined;
});

/** In the notation of a NATS server's file. */
export const storeSize = scalar(
  'a size such as "500GB"',
  (text) => /^[1-9]\d{0,5}[MGT]B$/.exec(text)?.[0],
);
