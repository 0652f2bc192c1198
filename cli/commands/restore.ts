import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { type Restored, restoreBackup } from '../../api/secrets/restore.ts';
import { shortId } from '../../domain/deployment/rescue.ts';
import { HushbusError } from '../../domain/errors.ts';
import { counted, listed, quoted } from '../../domain/text.ts';
import { command, proposeOption, reasonOption } from '../command.ts';
import { moment } from '../output/format.ts';
import { identityOption } from '../rescue-options.ts';
import { say } from '../terminal.ts';

export const restore = command('restore', {
  summary: "deal a backup's secrets and keys into this deployment, and propose their rights",
  examples: ['hushbus restore team.backup --identity backup.key'],
  timeout: '2m',
})
  .argument('<file>')
  .addOption(identityOption().makeOptionMandatory())
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (file: string, options: ProposingOptions & { identity: string[] }) => {
    const restored = await restoreBackup(options, file, options.identity);
    for (const warning of restored.warnings) say(`Warning: ${warning}`);
    for (const line of describeRestored(restored)) if (line) say(line);

    const { failures } = restored;
    if (failures.length === 0) return;
    throw new HushbusError(
      [`${counted(failures.length, 'value')} could not be restored:`, ...failures].join('\n'),
    );
  });

function describeRestored({ summary, dealt, earlier, taken, missing, stopped, rights }: Restored) {
  const { deployment, moment: taking, fingerprint, others } = summary;
  return [
    `The backup is of the deployment ${shortId(deployment)} at ${moment(taking.time)}, and has the fingerprint ${fingerprint}.`,
    `Restored ${counted(dealt, 'value')}.${earlier > 0 ? ` An earlier run had restored ${earlier}.` : ''}`,
    taken.length > 0 &&
      `Warning: these names are in use here, so they were left as they are: ${listed(taken.map(quoted))}.`,
    others > 0 &&
      `Old revisions and unapproved replacements stay in the backup, which has ${others}. \`hushbus rescue\` reads them.`,
    missing.length > 0 &&
      `These members are missing here: ${listed(missing)}. Invite them and run this again, to propose their rights.`,
    stopped.length > 0 &&
      `These members were suspended or stopped, so they get no rights: ${listed(stopped)}.`,
    rights === 'proposed' && 'Nobody gains a right until the operators approve.',
    rights === 'partly-proposed' &&
      'Once the operators approve, run this again to propose the other rights.',
  ];
}
