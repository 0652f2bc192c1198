import { type EditOptions, readerNames } from '../../api/governance/rights.ts';
import { changeReaders, secretListing } from '../../api/secrets/secrets.ts';
import { HushbusError } from '../../domain/errors.ts';
import { listed, quoted } from '../../domain/text.ts';
import { command, jsonOption, proposeOption, reasonOption, repeated } from '../command.ts';
import { json } from '../output/format.ts';
import { output, say } from '../terminal.ts';
import { sayEnds, withExpiringAdd } from '../time-options.ts';

export const readers = command('readers', {
  summary: 'show who may recover a secret, or change that once the operators approve',
  examples: [
    'hushbus readers db-key',
    'hushbus readers db-key --add user-2 --remove user-1',
    'hushbus readers db-key db-password --add carol --expires 3d',
  ],
})
  .argument('<name...>', 'a change to several goes in one proposal')
  .option('--add <reader>', 'a user, a client or a @group', repeated)
  .option('--remove <reader>', 'a present reader', repeated)
  .addOption(jsonOption())
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (given: [string, ...string[]], options: EditOptions & { json?: true }) => {
    const [add, remove] = [readerNames(options.add), readerNames(options.remove)];
    if (add.length + remove.length > 0) {
      const names = await changeReaders(options, given, add, remove);
      if (names) say(`Changed the readers of ${listed(names.map(quoted))}.`);
      return;
    }
    if (given.length > 1) throw new HushbusError('to see its readers, name one secret', 'usage');
    const { name, readers, ends } = await secretListing(options, given[0]);
    if (options.json) return output(json({ name, readers, ends }));
    await output(`${readers.join('\n')}\n`);
    sayEnds(ends);
  });
withExpiringAdd(readers);
