import type { EditOptions } from '../../api/governance/rights.ts';
import { changeGroup, groupNamed, rightsOf } from '../../api/governance/rights.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { GroupListing } from '../../domain/report/listings.ts';
import { counted, listed, quoted } from '../../domain/text.ts';
import { command, proposeOption, reasonOption, repeated } from '../command.ts';
import { json, table } from '../output/format.ts';
import { output, say } from '../terminal.ts';
import { listedWithEnds, sayEnds, withExpiringAdd } from '../time-options.ts';

type GroupOptions = EditOptions & { readonly json?: true };

export const group = command('group', {
  summary: 'show the groups of readers, or change one once the operators approve',
  examples: [
    'hushbus group ops --add user-1 --add user-2',
    'hushbus put db-key key.pem --reader @ops',
    'hushbus group ops',
  ],
})
  .argument('[name]', 'the group (default: list them all)')
  .option('--add <user>', 'a user or client; the first one makes the group', repeated)
  .option('--remove <user>', 'a present member', repeated)
  .option('--json', 'print JSON')
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (name: string | undefined, options: GroupOptions) => {
    if (!options.add && !options.remove) return name ? showOne(options, name) : showAll(options);
    if (!name) throw new HushbusError('name the group to change', 'usage');
    if (!(await changeGroup(options, name))) return;

    const now = await groupNamed(options, name);
    const keys = now.keys?.length ? ` and uses ${listed(now.keys.map(quoted))}` : '';
    say(
      `@${now.name} now has ${membersText(now)}, and reads ${counted(now.secrets, 'secret')}${keys}.`,
    );
  });
withExpiringAdd(group);

function membersText({ members, ends }: GroupListing): string {
  return members.length > 0 ? listedWithEnds(members, ends) : 'no members';
}

async function showOne(options: GroupOptions, name: string): Promise<void> {
  const found = await groupNamed(options, name);
  if (options.json) return output(json(found));
  if (found.members.length === 0) return say(`@${found.name} has no members.`);
  await output(`${found.members.join('\n')}\n`);
  sayEnds(found.ends);
}

async function showAll(options: GroupOptions): Promise<void> {
  const { groups } = await rightsOf(options);
  if (options.json) return output(json(groups));
  if (groups.length === 0) {
    return say('There are no groups yet. `hushbus group NAME --add USER` makes one.');
  }
  const rows = groups.map((each) => [
    `@${each.name}`,
    counted(each.secrets, 'secret') +
      (each.keys?.length ? `, ${counted(each.keys.length, 'key')}` : ''),
    membersText(each),
  ]);
  await output(table(rows));
}
