import { Option } from 'commander';
import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { checkBackup } from '../../api/offline/backup/check.ts';
import { failureWith } from '../../api/offline/copies/fold.ts';
import { backupSettings, changeRecipients, takeBackup } from '../../api/secrets/backup.ts';
import { HushbusError } from '../../domain/errors.ts';
import { command, proposeOption, reasonOption } from '../command.ts';
import { describeBackup, describeBackupSettings } from '../output/backup-text.ts';
import { json } from '../output/format.ts';
import { identityOption } from '../rescue-options.ts';
import { output, say } from '../terminal.ts';

interface Options extends ProposingOptions {
  readonly to?: string[];
  readonly off?: true;
  readonly output?: string;
  readonly check?: string;
  readonly json?: true;
  readonly identity?: string[];
}

const modes = ['to', 'off', 'output', 'check', 'json'];
const mode = (flags: string, meaning: string) => {
  const option = new Option(flags, meaning);
  return option.conflicts(modes.filter((name) => name !== option.attributeName()));
};

export const backup = command('backup', {
  summary: 'take a backup that only offline age identities open, or show or change its recipients',
  examples: [
    'hushbus backup --to "$(age-keygen -y backup.key)"',
    'hushbus backup -o team.backup',
    'hushbus backup --check team.backup --identity backup.key',
  ],
  timeout: '2m',
})
  .addOption(
    mode('--to <recipient...>', 'propose one for all clients, or CLIENT=RECIPIENT for each'),
  )
  .addOption(mode('--off', 'propose to allow no further backup'))
  .addOption(mode('-o, --output <file>', 'take a backup, and write it to this private file'))
  .addOption(mode('--check <file>', 'check a backup for damage, and with --identity that it opens'))
  .addOption(mode('--json', 'print the recipients and the last backup as JSON'))
  .addOption(identityOption())
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (options: Options) => {
    if (options.check !== undefined) return check(options.check, options.identity);
    if (options.identity) throw new HushbusError('only --check takes --identity', 'usage');

    if (options.output !== undefined) {
      const taken = await takeBackup(options, options.output);
      for (const problem of taken.problems) say(`Warning: ${problem}`);
      return say(`Wrote ${options.output}. ${describeBackup(taken)}`);
    }

    const isChange = Boolean(options.to ?? options.off);
    if (isChange && !(await changeRecipients(options, options.to ?? []))) return;
    const settings = await backupSettings(options);
    if (options.json) return output(json(settings));
    const { table, summary } = describeBackupSettings(settings);
    if (!isChange) await output(table);
    say(summary);
  });

async function check(path: string, identities: readonly string[] = []): Promise<void> {
  const checked = await checkBackup(path, identities);
  say(describeBackup(checked));
  if (checked.problems.length > 0) {
    throw failureWith([`the check of ${path} found faults.`, ...checked.problems]);
  }
  say(
    identities.length > 0
      ? 'Everything in it opens.'
      : 'No byte of it is damaged. Only --identity can show that its pieces open.',
  );
}
