import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { admitActor } from '../../api/membership/members.ts';
import { command, proposeOption, reasonOption, sshKeyOption } from '../command.ts';
import { say } from '../terminal.ts';

export const admit = command('admit', {
  summary: 'give an actor a new key, or add a user, once the operators approve',
  examples: ['hushbus admit client-2', 'hushbus admit user-2 --card user-2.card'],
})
  .argument('<name>', 'a client to bring back, an actor whose key is lost, or a new user')
  .option('--card <file>', 'its card from `hushbus keygen`, if it lives on another machine')
  .addOption(reasonOption())
  .addOption(sshKeyOption())
  .addOption(proposeOption())
  .action(async (name: string, options: ProposingOptions & { card?: string }) => {
    const done = await admitActor(options, name);
    if (done) say(done);
  });
