/** Of the reason that someone gives for a proposal or a suspension, in UTF-16 units. */
export const maxReasonLength = 500;

/** Controls, line separators, and the invisible characters that can reorder or hide text. */
const unsafe =
  /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u061c\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]/u;

/** Those, and all else that shows as nothing or passes for a plain space. */
const unseen = /[\p{Cc}\p{Cs}\p{Cf}\p{Default_Ignorable_Code_Point}\u2800]|(?! )\p{Z}/gu;

/** Makes anyone's text safe to print on one line of a terminal, with nothing in it unseen. */
export function printable(text: string): string {
  return text.replace(unseen, escaped);
}

/** Whether it can go to a terminal as it is. */
export function isHarmless(text: string): boolean {
  return !unsafe.test(text);
}

/** Text that is not in Unicode's usual form is spelt out, since it looks like the text that is. */
export function quoted(text: string): string {
  const literal = printable(JSON.stringify(text));
  return text === text.normalize() ? literal : literal.replace(/[^ -~]/g, escaped);
}

/** For a list of names: the text itself, unless only quoting shows what it is. */
export function plainOrQuoted(text: string): string {
  const isPlain = text === printable(text).trim().normalize() && !text.startsWith('"');
  return isPlain ? text : quoted(text);
}

/** "a", "a and b", "a, b and c". */
export function listed(items: readonly string[], conjunction: 'and' | 'or' = 'and'): string {
  if (items.length <= 1) return items[0] ?? 'none';
  return `${items.slice(0, -1).join(', ')} ${conjunction} ${items.at(-1)}`;
}

/** Any `count` of the items: "a, b or c", "2 of a, b and c", or "a and b" if it takes them all. */
export function anyOf(count: number, items: readonly string[]): string {
  if (count <= 1) return listed(items, 'or');
  return count < items.length ? `${count} of ${listed(items)}` : listed(items);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** As JSON writes it: one escape for each UTF-16 unit. */
function escaped(character: string): string {
  const units = character.split('').map((unit) => unit.charCodeAt(0).toString(16));
  return units.map((unit) => `\\u${unit.padStart(4, '0')}`).join('');
}

/** A length of time in the largest unit of which it has two, such as "90 minutes" or "3 days". */
export function approximately(ms: number): string {
  const units = { day: 86_400_000, hour: 3_600_000, minute: 60_000 };
  const [unit, unitMs] = Object.entries(units).find(([, each]) => ms >= 2 * each) ?? [
    'second',
    1000,
  ];
  return counted(Math.round(ms / unitMs), unit);
}

/** A length of time in the largest unit that divides it, such as "90 minutes" or "1 day". */
export function exactly(ms: number): string {
  const units = { day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000 };
  const [unit, unitMs] = Object.entries(units).find(([, each]) => ms % each === 0) ?? [
    'millisecond',
    1,
  ];
  return counted(ms / unitMs, unit);
}

/** As `exactly`, but with whole days apart from the rest, so that a year is not given in seconds. */
export function exactlyInDays(ms: number): string {
  const rest = ms % 86_400_000;
  return rest === 0 || rest === ms ? exactly(ms) : `${exactly(ms - rest)} and ${exactly(rest)}`;
}
