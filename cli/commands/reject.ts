import { rejectProposals } from '../../api/governance/ending.ts';
import { clientsOfOperator } from '../../api/governance/operator-key.ts';
import type { SigningOptions } from '../../api/governance/proposals.ts';
import { actorNames } from '../../config/card.ts';
import { command, proposalIds, reasonOption, withOperatorOptions } from '../command.ts';

export const reject = withOperatorOptions(
  command('reject', {
    summary: "turn proposals down, with an operator's key",
    examples: ['hushbus reject 214 --reason "ask for the staging key instead"'],
  }),
)
  .argument('<id...>', 'the numbers that `hushbus approve` lists', proposalIds)
  .addOption(reasonOption())
  .action(async (ids: number[], options: SigningOptions) => {
    const { as } = options;
    await rejectProposals(
      options,
      as === undefined ? await clientsOfOperator(options) : actorNames([as]),
      ids,
    );
  });
