import type { Caller } from '../../api/calling/requests.ts';
import { secretsOf } from '../../api/secrets/secrets.ts';
import { counted, plainOrQuoted, quoted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { json, table } from '../output/format.ts';
import { output, say } from '../terminal.ts';
import { listedWithEnds } from '../time-options.ts';

export const list = command('list', {
  summary: 'name the secrets, with their sizes and readers',
  examples: ['hushbus list', 'hushbus list --json'],
})
  .argument('[prefix]', 'only the names that start with this')
  .option('--json', 'print JSON')
  .action(async (prefix: string | undefined, options: Caller & { json?: true }) => {
    const secrets = (await secretsOf(options)).filter(({ name }) => name.startsWith(prefix ?? ''));
    if (options.json) return output(json(secrets));
    if (secrets.length === 0 && prefix) return say(`There is no secret under ${quoted(prefix)}.`);
    if (secrets.length === 0) return say('There are no secrets yet. `hushbus put` deals one.');

    const rows = secrets.map(({ name, size, readers, ends, needsApproval }) => [
      plainOrQuoted(name),
      counted(size, 'byte'),
      `for ${listedWithEnds(readers, ends)}${needsApproval ? ', with approval' : ''}`,
    ]);
    await output(table(rows));
  });
