import type { ProposingOptions, SigningOptions } from '../../api/governance/proposals.ts';
import { resumeMember } from '../../api/membership/standing.ts';
import { describeSuspenders } from '../../domain/report/changes.ts';
import { command, proposeOption, reasonOption, withOperatorOptions } from '../command.ts';
import { say } from '../terminal.ts';

export const resume = withOperatorOptions(
  command('resume', {
    summary: "lift your own suspension of a member, or propose to lift another's",
    examples: ['hushbus resume carol'],
  }),
)
  .argument('<name>')
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (name: string, options: ProposingOptions & SigningOptions) => {
    const standing = await resumeMember(options, name);
    if (!standing) return;
    if (standing.length === 0) return say(`Resumed ${name}.`);
    say(
      `That suspension is lifted, but ${name} is still suspended by ${describeSuspenders(name, standing)}. Run this again to propose lifting the rest.`,
    );
  });
