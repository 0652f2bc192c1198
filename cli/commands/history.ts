import type { Caller } from '../../api/calling/requests.ts';
import { requireHistory } from '../../api/secrets/revisions.ts';
import { counted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { json, moment, table } from '../output/format.ts';
import { output } from '../terminal.ts';

export const history = command('history', {
  summary: 'list the revisions of a secret that are still kept',
  examples: ['hushbus history prod/DB_PASSWORD'],
})
  .argument('<name>')
  .option('--json', 'print JSON')
  .action(async (name: string, options: Caller & { json?: true }) => {
    const revisions = (await requireHistory(options, name)).revisions.map(
      ({ id: _, ...each }) => each,
    );
    if (options.json) return output(json(revisions));

    const rows = revisions.map(
      ({ revision, state, size, writer, dealtAt, retiredBy, keptUntil }) => [
        `${revision}`,
        moment(dealtAt),
        `by ${writer}`,
        counted(size, 'byte'),
        keptUntil
          ? `${state.replace('-', ' ')} by ${retiredBy}, kept until ${moment(keptUntil)}`
          : state,
      ],
    );
    await output(table(rows));
  });
