import type { KeyListing } from '../../domain/keys/listing.ts';
import { describePolicy } from '../../domain/keys/purposes/table.ts';
import { plainOrQuoted } from '../../domain/text.ts';
import { listedWithEnds } from '../time-options.ts';

/** One key in a table. */
export function keyRow({
  name,
  purpose,
  users,
  ends,
  needsApproval,
  policy,
  importedFrom,
}: KeyListing): string[] {
  const terms = [
    `for ${listedWithEnds(users, ends)}`,
    needsApproval && 'with approval',
    policy && describePolicy(policy),
    importedFrom && `once whole on the machine of ${importedFrom}`,
  ];
  return [plainOrQuoted(name), purpose, terms.filter(Boolean).join(', ')];
}
