import { Option } from 'commander';
import {
  cancelInvitation,
  type InviteOptions,
  invite as inviteMachine,
} from '../../api/joining/invite.ts';
import { command } from '../command.ts';
import { output, say } from '../terminal.ts';
import { tokenLifeOption } from '../token-options.ts';

export const invite = command('invite', {
  summary: 'print a token with which another machine joins, once the operators approve',
  examples: [
    'hushbus invite carol',
    'hushbus invite client-6',
    'hushbus invite dave:operator:client-2',
  ],
})
  .argument('<name>', 'NAME, NAME:ROLE or NAME:operator:CLIENT. A member that exists gets new keys')
  .addOption(tokenLifeOption())
  .option('--keep-operator', "for a client that gets new keys: keep its operator's key")
  .addOption(
    new Option('--cancel', 'end its unused tokens').conflicts(['validFor', 'keepOperator']),
  )
  .action(async (text: string, options: InviteOptions & { cancel?: true }) => {
    if (options.cancel) {
      await cancelInvitation(options, text);
      return say(`Cancelled the invitation of ${text}.`);
    }
    const { name, token } = await inviteMachine(options, text);
    await output(`${name} ${token}\n`);
  });
