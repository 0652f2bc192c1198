import { removeMember } from '../../api/members.ts';
import type { ProposingOptions } from '../../api/proposals.ts';
import { command, proposeOption } from '../command.ts';
import { say } from '../terminal.ts';

export const remove = command('remove', {
  summary: 'take every right from a member that is not a client, once the operators approve',
  examples: ['hushbus remove user-2'],
})
  .argument('<name>', "a user, a mix, an operator's login, the dashboard or the dealer")
  .addOption(proposeOption())
  .action(async (name: string, options: ProposingOptions) => {
    if (await removeMember(options, name)) say(`Removed ${name}.`);
  });
