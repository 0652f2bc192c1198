import type { ReshareOptions } from '../../api/membership/members.ts';
import { reshareSecrets } from '../../api/membership/members.ts';
import { maxClients } from '../../domain/sharing/committee.ts';
import {
  command,
  proposeOption,
  reasonOption,
  repeated,
  sshKeyOption,
  wholeNumber,
} from '../command.ts';
import { say } from '../terminal.ts';

export const reshare = command('reshare', {
  summary: 'change the committee without rebuilding any secret, once the operators approve',
  examples: [
    'hushbus reshare --threshold 4 --add client-6 --add client-7',
    'hushbus reshare --remove client-2 --card client-8.card',
  ],
  timeout: '2m',
})
  .option('--threshold <t>', 'how many shares recover a secret', wholeNumber(2, maxClients))
  .option('--add <name>', 'a new client', repeated)
  .option('--remove <name>', 'a present client', repeated)
  .option('--card <file>', 'the card of a new client on another machine', repeated)
  .addOption(reasonOption())
  .addOption(sshKeyOption())
  .addOption(proposeOption())
  .action(async (options: ReshareOptions) => {
    const done = await reshareSecrets(options);
    if (done) say(done);
  });
