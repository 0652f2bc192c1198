// Groups, and the users who may deal.

import { actorNames } from '../../config/card.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { GroupListing } from '../../domain/report/listings.ts';
import { quoted } from '../../domain/text.ts';
import type { Caller } from '../calling/requests.ts';
import { allRoles, ask, localActors, requireLevel } from '../calling/requests.ts';
import type { ProposingOptions } from './proposals.ts';
import { proposeChange } from './proposals.ts';
import { proposersIn } from './proposers.ts';

export interface EditOptions extends ProposingOptions {
  readonly add?: string[];
  readonly remove?: string[];
  /** When the rights that are added end. */
  readonly expires?: number;
}

/** An actor of the first release knows of neither. */
export async function rightsOf(caller: Caller) {
  const committee = await ask(caller, localActors(caller.dir, allRoles), 'committee', null);
  const { groups = [], dealers = [] } = committee;
  return { groups, dealers };
}

export async function groupNamed(caller: Caller, given: string): Promise<GroupListing> {
  const name = groupName(given);
  const group = (await rightsOf(caller)).groups.find((each) => each.name === name);
  if (group) return group;
  throw new HushbusError(`there is no group @${name}. Adding a member makes it: --add USER`);
}

/** Whether the change has been made. Otherwise it awaits approval. */
export async function changeGroup(options: EditOptions, given: string): Promise<boolean> {
  const change = { kind: 'group', name: groupName(given), ...editsOf(options) } as const;
  await requireLevel(options, proposersIn(options), 'change:group');
  return proposeChange(options, { ...change, ...(await endsOf(options)) });
}

/** Gives what `changeGroup` does. */
export async function changeDealers(options: EditOptions): Promise<boolean> {
  const change = { kind: 'dealers', ...editsOf(options) } as const;
  await requireLevel(options, proposersIn(options), 'change:dealers');
  return proposeChange(options, change);
}

/** The field that gives a change its end, if one is asked for. Earlier levels know no such field. */
export async function endsOf(options: EditOptions): Promise<{ ends?: number }> {
  if (options.expires === undefined) return {};
  await requireLevel(options, proposersIn(options), 'rights-end');
  return { ends: options.expires };
}

/** The distinct names given, each fit to be a member's, or a group's after an @. */
export function readerNames(names: readonly string[] = []): string[] {
  for (const name of names) {
    if (name.startsWith('@')) groupName(name);
    else actorNames([name]);
  }
  return [...new Set(names)];
}

function editsOf({ add = [], remove = [] }: EditOptions) {
  const group = [...add, ...remove].find((name) => name.startsWith('@'));
  if (group) throw new HushbusError(`name users here, and no group: ${quoted(group)}`, 'usage');
  return { add: actorNames(add), remove: actorNames(remove) };
}

/** With or without its @. */
export function groupName(given: string): string {
  const name = given.replace(/^@/, '');
  if (/^[a-z][a-z0-9-]{0,31}$/.test(name)) return name;
  throw new HushbusError(
    `${quoted(given)} cannot be a group's name. Use up to 32 small letters, digits and hyphens, a letter first.`,
    'usage',
  );
}
