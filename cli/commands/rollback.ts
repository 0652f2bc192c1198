import type { Caller } from '../../api/calling/requests.ts';
import { rollBack } from '../../api/secrets/revisions.ts';
import { command, wholeNumber } from '../command.ts';
import { say } from '../terminal.ts';

export const rollback = command('rollback', {
  summary: 'bring back an old revision of a secret under a prefix, or one that was deleted',
  examples: ['hushbus rollback prod/DB_PASSWORD', 'hushbus rollback prod/DB_PASSWORD --revision 2'],
})
  .argument('<name>')
  .option(
    '--revision <number>',
    'default: the one that was present last',
    wholeNumber(1, Number.MAX_SAFE_INTEGER),
  )
  .action(async (name: string, options: Caller & { revision?: number }) => {
    say(`${await rollBack(options, name, options.revision)}.`);
  });
