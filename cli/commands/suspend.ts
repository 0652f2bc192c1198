import type { SigningOptions } from '../../api/governance/proposals.ts';
import { suspendMember } from '../../api/membership/standing.ts';
import { describeSuspenders } from '../../domain/report/changes.ts';
import { command, reasonOption, withOperatorOptions } from '../command.ts';
import { say } from '../terminal.ts';

export const suspend = withOperatorOptions(
  command('suspend', {
    summary: "stop a member at once, with any one operator's key, or as that member itself",
    examples: ['hushbus suspend carol --reason "laptop stolen"'],
  }),
)
  .argument('<name>', 'any member but a client')
  .addOption(reasonOption())
  .action(async (name: string, options: SigningOptions) => {
    const { by, isNew } = await suspendMember(options, name);
    say(
      `${name} is ${isNew ? 'now' : 'already'} suspended by ${describeSuspenders(name, [by])}, and enough clients have read that. \`hushbus resume ${name}\` lifts it.`,
    );
  });
