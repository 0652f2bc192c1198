import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { upgradeLevel } from '../../api/membership/members.ts';
import { command, proposeOption, reasonOption, repeated } from '../command.ts';

export const upgrade = command('upgrade', {
  summary: "raise the level of the log's rules to this version's, once the operators approve",
  examples: ['hushbus upgrade', 'hushbus upgrade --leave-behind user-3'],
})
  .option(
    '--leave-behind <name>',
    'go on without this member, until it runs this version',
    repeated,
  )
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action((options: ProposingOptions & { leaveBehind?: string[] }) => upgradeLevel(options));
