import { Option } from 'commander';
import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { changeMembership, memberNamed, membersOf } from '../../api/membership/standing.ts';
import { HushbusError } from '../../domain/errors.ts';
import { command, proposeOption, reasonOption } from '../command.ts';
import { json, moment, table } from '../output/format.ts';
import { suspensionLines } from '../output/governance-text.ts';
import { output, say } from '../terminal.ts';
import { endOf } from '../time-options.ts';

interface MembersOptions extends ProposingOptions {
  readonly json?: true;
  readonly expires?: number | 'never';
}

export const members = command('members', {
  summary: 'show how each member stands, or change when one leaves once the operators approve',
  examples: [
    'hushbus members',
    'hushbus members carol --expires 2w',
    'hushbus members carol --expires never',
  ],
})
  .argument('[name]', 'one member (default: all)')
  .option('--json', 'print JSON')
  .addOption(
    new Option('--expires <time>', 'when its membership ends: 3d from now, a date, or never')
      .argParser((text) => (text === 'never' ? text : endOf(text)))
      .conflicts('json'),
  )
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (name: string | undefined, options: MembersOptions) => {
    const { expires } = options;
    if (expires === undefined) return show(options, name);
    if (name === undefined) throw new HushbusError('name the member whose end to change', 'usage');
    const ends = expires === 'never' ? undefined : expires;
    if (!(await changeMembership(options, name, ends))) return;
    say(`The membership of ${name} ${ends ? `now ends at ${moment(ends)}` : 'no longer ends'}.`);
  });

async function show(options: MembersOptions, name: string | undefined): Promise<void> {
  const shown = name ? [(await memberNamed(options, name)).listing] : await membersOf(options);
  if (options.json) return output(json(name ? shown[0] : shown));

  const rows = shown.map(({ name, role, isService, state, groups, endsAt, lastUsedAt }) => [
    name,
    isService ? 'service' : role,
    state,
    endsAt ? moment(endsAt) : '-',
    lastUsedAt ? moment(lastUsedAt) : '-',
    groups.map((group) => `@${group}`).join(' ') || '-',
  ]);
  await output(table([['NAME', 'ROLE', 'STATE', 'ENDS', 'LAST USE', 'GROUPS'], ...rows]));
  const suspensions = shown.flatMap(({ name: member, suspensions }) =>
    suspensions.map((each) => ({ member, ...each })),
  );
  for (const line of suspensionLines(suspensions)) say(line);
}
