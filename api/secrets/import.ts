// Storing a whole file of secrets, all or none.

import { HushbusError } from '../../domain/errors.ts';
import { type Change, partsOf } from '../../domain/governance/change.ts';
import { quoted } from '../../domain/text.ts';
import { ask, localActors, requireLevel } from '../calling/requests.ts';
import { approveHere } from '../governance/proposals.ts';
import { dealerFor, type PutOptions } from './secrets.ts';

export interface ImportOptions extends PutOptions {
  /** It goes before each name. */
  readonly prefix?: string;
  readonly dryRun?: true;
}

export interface Imported {
  readonly added: readonly string[];
  readonly replaced: readonly string[];
  /** Set while the replacements wait for the operators. */
  readonly proposal?: number;
}

export async function importSecrets(
  options: ImportOptions,
  values: ReadonlyMap<string, string>,
): Promise<Imported> {
  const { prefix = '', reader: readers, replace, requireApproval: needsApproval, dryRun } = options;
  const entries = [...values].map(([name, value]) => ({
    name: prefix + name,
    bytes: Buffer.from(value),
    readers,
    replace,
    needsApproval,
  }));
  const [first] = entries;
  if (!first) throw new HushbusError('there is nothing to import', 'usage');
  await requireLevel(options, localActors(options.dir, ['dealer', 'user']), 'imports');

  const dealer = await dealerFor(options, first.name);
  const { secrets, prefixes } = await ask(options, dealer, 'contents', prefix);
  const known = new Set(secrets.map(({ name }) => name));
  if (prefix && !prefixes.some((each) => prefix.startsWith(each))) {
    options.observer?.notice(
      `Warning: no prefix's rule covers ${quoted(prefix)}, so these are ordinary secrets, with no revisions. \`hushbus prefix\` lists the rules.`,
    );
  }
  const names = entries.map(({ name }) => name);
  const result = {
    added: names.filter((name) => !known.has(name)),
    replaced: names.filter((name) => known.has(name)),
  };
  const { proposal } = await ask(options, dealer, 'import', { entries, isTrial: dryRun });
  if (proposal === undefined) return result;

  await options.observer?.proposed(proposal);
  const sizes = new Map(entries.map(({ name, bytes }) => [name, bytes.length]));
  const isMeant = (change: Change) =>
    partsOf(change).every((part) => part.kind === 'replace' && sizes.get(part.name) === part.size);
  return (await approveHere(options, proposal, isMeant)) ? result : { ...result, proposal };
}
