import type { KeyListing } from '../domain/keys/listing.ts';
import { describePolicy } from '../domain/sharing/key-terms.ts';
import { listed, plainOrQuoted } from '../domain/text.ts';

/** One key in a table. */
export function keyRow({ name, purpose, users, needsApproval, policy }: KeyListing): string[] {
  const terms = [
    `for ${listed(users)}`,
    needsApproval && 'with approval',
    policy && describePolicy(policy),
  ];
  return [plainOrQuoted(name), purpose, terms.filter(Boolean).join(', ')];
}
