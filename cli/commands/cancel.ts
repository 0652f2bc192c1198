import { cancelProposals } from '../../api/governance/ending.ts';
import type { SigningOptions } from '../../api/governance/proposals.ts';
import { command, proposalIds, withOperatorOptions } from '../command.ts';

export const cancel = withOperatorOptions(
  command('cancel', {
    summary: 'end proposals that you made',
    examples: ['hushbus cancel 214'],
  }),
)
  .argument('<id...>', 'the numbers that the proposing commands printed', proposalIds)
  .action((ids: number[], options: SigningOptions) => cancelProposals(options, ids));
