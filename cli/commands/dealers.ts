import type { EditOptions } from '../../api/governance/rights.ts';
import { changeDealers, rightsOf } from '../../api/governance/rights.ts';
import { listed } from '../../domain/text.ts';
import { command, jsonOption, proposeOption, reasonOption, repeated } from '../command.ts';
import { json } from '../output/format.ts';
import { output, say } from '../terminal.ts';

export const dealers = command('dealers', {
  summary: 'show which users may put secrets, or change that once the operators approve',
  examples: ['hushbus dealers', 'hushbus dealers --add user-1'],
})
  .option('--add <user>', 'let this user deal from its own machine', repeated)
  .option('--remove <user>', 'stop that; the secrets that it dealt stay', repeated)
  .addOption(jsonOption())
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (options: EditOptions & { json?: true }) => {
    const isChange = Boolean(options.add ?? options.remove);
    if (isChange && !(await changeDealers(options))) return;

    const users = (await rightsOf(options)).dealers;
    if (options.json) return output(json(users));
    if (users.length === 0) return say('Only the dealer may deal.');
    if (isChange) return say(`Beside the dealer, ${listed(users)} may deal.`);
    await output(`${users.join('\n')}\n`);
  });
