// --since and --expires, and how listings show the ends that --expires gives.

import { type Command, InvalidArgumentError, Option } from 'commander';
import { parseDuration } from '../config/toml/duration.ts';
import { HushbusError } from '../domain/errors.ts';
import { listed } from '../domain/text.ts';
import { moment } from './output/format.ts';
import { say } from './terminal.ts';

type Ends = Readonly<Record<string, string>> | undefined;

const farthestMs = 100 * 365 * 86_400_000;
/** A time of day needs its zone, since operators in other places will read it. */
const isoForm = /^(\d{4}-\d\d-\d\d)([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;

export function expiresOption(what: string): Option {
  return new Option(
    '--expires <time>',
    `when ${what} ends: 3d from now, say, or 2031-04-05T17:00Z`,
  ).argParser(endOf);
}

export function sinceOption(): Option {
  return new Option(
    '--since <time>',
    'only from then on: 3d ago, say, or 2031-04-05T17:00Z',
  ).argParser(startOf);
}

/** For a command that has --add. */
export function withExpiringAdd(given: Command): Command {
  return given.addOption(expiresOption('what --add gives')).hook('preAction', (self) => {
    if (self.getOptionValue('expires') === undefined || self.getOptionValue('add')) return;
    throw new HushbusError('--expires is for those who are added. Name them with --add.', 'usage');
  });
}

/** In whole seconds. A bare date is the start of that day in UTC. */
export function endOf(text: string): number {
  const now = Date.now();
  const ms = parseDuration(text);
  const end = ms === undefined ? dateOf(text) : now + ms;
  if (end > now && end <= now + farthestMs) return 1000 * Math.ceil(end / 1000);
  throw new InvalidArgumentError(
    'Give a time from now such as 8h or 3d, or a date such as 2031-04-05 or 2031-04-05T17:00Z. It must lie ahead, by at most 100 years.',
  );
}

export function listedWithEnds(names: readonly string[], ends: Ends): string {
  const known = new Map(Object.entries(ends ?? {}));
  return listed(
    names.map((name) => {
      const end = known.get(name);
      return end ? `${name} (until ${moment(end)})` : name;
    }),
  );
}

/** Where scripts read a name from each line, the ends go to standard error. */
export function sayEnds(ends: Ends): void {
  for (const [name, end] of Object.entries(ends ?? {}))
    say(`The right of ${name} ends at ${moment(end)}.`);
}

function startOf(text: string): number {
  const ms = parseDuration(text);
  const start = ms === undefined ? dateOf(text) : Math.max(0, Date.now() - ms);
  if (!Number.isNaN(start)) return start;
  throw new InvalidArgumentError(
    'Give a time ago such as 8h or 3d, or a date such as 2031-04-05 or 2031-04-05T17:00Z.',
  );
}

/** NaN if it is none. Date would take 30 February for a day in March. */
function dateOf(text: string): number {
  const [, day = ''] = isoForm.exec(text) ?? [];
  return new Date(day).toJSON()?.startsWith(day) ? Date.parse(text.replace(' ', 'T')) : Number.NaN;
}
