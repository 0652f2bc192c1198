import type { Caller } from '../../api/calling/requests.ts';
import { exposureOf } from '../../api/offline/exposure.ts';
import { command } from '../command.ts';
import { exposureText } from '../output/exposure-text.ts';
import { json } from '../output/format.ts';
import { output } from '../terminal.ts';
import { sinceOption } from '../time-options.ts';

type Options = Caller & { readonly json?: true; readonly since?: number };

export const exposure = command('exposure', {
  summary: "list what to change after a member's theft; exits 1 if the list may not be whole",
  examples: [
    'hushbus exposure carol',
    'hushbus exposure carol --since 3d',
    'hushbus exposure carol /srv/archive .hushbus/actors/client-1',
  ],
})
  .argument('<member>')
  .argument('[file...]', "an export, or an archive and a client's folder (default: the live log)")
  .addOption(sinceOption())
  .option('--json', 'print JSON')
  .action(async (member: string, files: string[], options: Options) => {
    const found = await exposureOf(options, member, files);
    await output(options.json ? json(found) : exposureText(found));
    if (!found.isWhole) process.exitCode = 1;
  });
