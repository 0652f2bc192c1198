import type { ProposingOptions } from '../../api/proposals.ts';
import { readerNames } from '../../api/rights.ts';
import { changeReaders, readersOf } from '../../api/secrets.ts';
import { quoted } from '../../domain/text.ts';
import { command, proposeOption, repeated } from '../command.ts';
import { output, say } from '../terminal.ts';

interface ReadersOptions extends ProposingOptions {
  readonly add?: string[];
  readonly remove?: string[];
}

export const readers = command('readers', {
  summary: 'show who may recover a secret, or change that once the operators approve',
  examples: ['hushbus readers db-key', 'hushbus readers db-key --add user-2 --remove user-1'],
})
  .argument('<name>')
  .option('--add <reader>', 'a user, a client or a @group', repeated)
  .option('--remove <reader>', 'a present reader', repeated)
  .addOption(proposeOption())
  .action(async (given: string, options: ReadersOptions) => {
    const [add, remove] = [readerNames(options.add), readerNames(options.remove)];
    if (add.length + remove.length === 0) {
      return output(`${(await readersOf(options, given)).join('\n')}\n`);
    }
    const name = await changeReaders(options, given, add, remove);
    if (name) say(`Changed the readers of ${quoted(name)}.`);
  });
