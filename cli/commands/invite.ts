import { Option } from 'commander';
import {
  cancelInvitation,
  type InviteOptions,
  invite as inviteMachine,
} from '../../api/hosting/invite.ts';
import { inviteService } from '../../api/membership/invite-service.ts';
import { command, proposeOption, reasonOption, repeated } from '../command.ts';
import { output, say } from '../terminal.ts';
import { expiresOption } from '../time-options.ts';
import { tokenLifeOption } from '../token-options.ts';

export const invite = command('invite', {
  summary: 'print a token with which another machine joins, once the operators approve',
  examples: [
    'hushbus invite carol',
    'hushbus invite erin --group ops --expires 3d',
    'hushbus invite ci --service',
    'hushbus invite client-6',
    'hushbus invite dave:operator:client-2',
  ],
})
  .argument('<name>', 'NAME, NAME:ROLE or NAME:operator:CLIENT. A member that exists gets new keys')
  .addOption(tokenLifeOption())
  .option('--group <name>', 'for a user: a group that it joins by the same proposal', repeated)
  .addOption(expiresOption('its membership'))
  .addOption(reasonOption())
  .addOption(
    new Option(
      '--service',
      'propose a user for jobs with no folder, and print its HUSHBUS_TOKEN',
    ).conflicts(['validFor', 'keepOperator', 'cancel']),
  )
  .addOption(proposeOption())
  .option('--keep-operator', "for a client that gets new keys: keep its operator's key")
  .addOption(
    new Option('--cancel', "end its unused tokens: yours, or as an operator anyone's").conflicts([
      'validFor',
      'keepOperator',
      'group',
      'expires',
    ]),
  )
  .option('--operator-key <file>', "with --cancel: your operator's key, if it is not in the folder")
  .action(async (text: string, options: InviteOptions & { cancel?: true; service?: true }) => {
    if (options.service) {
      const isMade = await inviteService(options, text, (token) => output(`${text} ${token}\n`));
      if (isMade) say(`Added the service ${text}.`);
      return say('Keep the token secret, and give it to jobs as HUSHBUS_TOKEN.');
    }
    if (options.cancel) {
      await cancelInvitation(options, text);
      return say(`Cancelled the invitation of ${text}.`);
    }
    const { name, token } = await inviteMachine(options, text);
    await output(`${name} ${token}\n`);
  });
