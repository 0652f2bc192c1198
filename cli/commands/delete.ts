import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { deleteUnderPrefix, refuseWritersDelete } from '../../api/secrets/revisions.ts';
import { deleteSecrets } from '../../api/secrets/secrets.ts';
import { listed, quoted } from '../../domain/text.ts';
import { command, proposeOption, reasonOption } from '../command.ts';
import { say } from '../terminal.ts';

export const deleteCommand = command('delete', {
  summary:
    'erase a secret once the operators approve. Under a prefix, a writer deletes it alone, and that can be undone',
  examples: ['hushbus delete db-key', 'hushbus delete prod/OLD_KEY --erase'],
})
  .argument('<name...>', 'several go in one proposal')
  .option('--erase', 'under a prefix: erase every revision, once the operators approve')
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (given: [string, ...string[]], options: ProposingOptions & { erase?: true }) => {
    const isOne = given.length === 1;
    if (!isOne && !options.erase) await refuseWritersDelete(options, given);
    const under = isOne ? await deleteUnderPrefix(options, given[0]) : undefined;
    if (under && !under.isErased)
      return say(
        `Deleted ${quoted(under.name)}. \`hushbus rollback\` brings it back, until its time is up.`,
      );
    const names = under ? under.isDone && [under.name] : await deleteSecrets(options, given);
    if (!names) return;
    say(
      `Deleted ${listed(names.map(quoted))}: too few shares are left to recover ${names.length > 1 ? 'them' : 'it'}.`,
    );
  });
