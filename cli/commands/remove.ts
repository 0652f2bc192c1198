import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { removeMember } from '../../api/membership/members.ts';
import { command, proposeOption, reasonOption } from '../command.ts';
import { say } from '../terminal.ts';

export const remove = command('remove', {
  summary:
    'take every right from a member that is not in the committee, once the operators approve',
  examples: ['hushbus remove user-2'],
})
  .argument(
    '<name>',
    "a user, a mix, an operator's login, the dashboard, the dealer or a former client",
  )
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (name: string, options: ProposingOptions) => {
    if (await removeMember(options, name)) say(`Removed ${name}.`);
  });
