import { Option } from 'commander';
import type { Caller } from '../../api/calling/requests.ts';
import { rescueEverything } from '../../api/offline/rescue/everything.ts';
import { backupAmong, rescueFromBackup } from '../../api/offline/rescue/from-backup.ts';
import { rescueSecret } from '../../api/offline/rescue/rescue.ts';
import { describeDealing, shortId } from '../../domain/deployment/rescue.ts';
import { HushbusError } from '../../domain/errors.ts';
import { counted, listed, quoted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { openDestination } from '../output/destination.ts';
import { dealtOption, identityOption, revisionOption } from '../rescue-options.ts';
import { progress, say } from '../terminal.ts';
import { forTerminal } from './get.ts';

interface Options extends Caller {
  readonly all?: true;
  readonly output?: string;
  readonly key?: string;
  readonly identity?: string[];
  readonly dealt?: number;
  readonly revision?: number;
  readonly deployment?: string;
}

export const rescue = command('rescue', {
  summary: "recover secrets and some keys from a backup or clients' folders, with nothing running",
  examples: [
    'hushbus rescue db-key /mnt/a/client-1 /mnt/b/client-2 /mnt/c/client-4 -o key.pem',
    'hushbus rescue db-key ann.piece bob.piece eve.piece --key rescue.key',
    'hushbus rescue db-key team.backup --identity backup.key',
    'hushbus rescue --all team.backup --identity backup.key -o secrets',
  ],
})
  .argument('<name>', 'left out with --all')
  .argument('[source...]', "a backup, or clients' folders, pieces of them and copies of the log")
  .addOption(
    new Option(
      '--all',
      'write every secret and decryption key as a file in the folder -o',
    ).conflicts(['dealt', 'revision']),
  )
  .option('-o, --output <file>', 'write it to this private file; - is standard output')
  .option('--key <file>', 'the private key from `rescue-key`, which opens pieces')
  .addOption(identityOption().conflicts('key'))
  .addOption(dealtOption())
  .addOption(revisionOption())
  .option('--deployment <id>', 'the start of its id, if the sources are of several')
  .action((first: string, rest: string[], options: Options) =>
    options.all ? rescueAll([first, ...rest], options) : rescueOne(first, rest, options),
  );

async function rescueOne(given: string, sources: string[], options: Options): Promise<void> {
  if (sources.length === 0) throw new HushbusError("missing required argument 'source'", 'usage');
  const { output = '-', key = [], identity = [] } = options;
  const inputs = [sources, key, identity].flat();
  const destination = await openDestination(output, { ...options, inputs });

  const { name, bytes, warnings, isKey, story } = await find(given, sources, options);
  for (const warning of warnings) say(`Warning: ${warning}`);
  const secret = { name, needsApproval: false };
  const content = destination.isTerminal ? forTerminal(secret, bytes) : bytes;
  say(story);
  if (isKey) say('This is the whole key. No log sees its uses, and no renewal ends it.');
  destination.write(content);
}

async function find(name: string, sources: string[], options: Options) {
  const { key, dealt, revision, deployment } = options;
  const target = { name, dealt, revision, deployment };
  const backup = backupAmong(sources, options.identity);
  if (backup) {
    const rescued = await rescueFromBackup({ ...target, ...backup });
    const { what, clients, summary } = rescued;
    const story = `Rescued ${what} from the pieces of ${listed(clients)}. The backup is of the deployment ${shortId(summary.deployment)} at ${new Date(summary.moment.time).toISOString()}, and has the fingerprint ${summary.fingerprint}.`;
    return { ...rescued, story };
  }

  const rescued = await rescueSecret({ ...target, sources, key, progress });
  const { round, clients, events } = rescued;
  const story = `Rescued ${quoted(rescued.name)}, ${describeDealing(rescued)}, from the shares of ${listed(clients)} in ${round}. The log that says so has ${events} events, and is of the deployment ${shortId(rescued.deployment)}.`;
  return { ...rescued, isKey: rescued.purpose !== undefined, story };
}

async function rescueAll(sources: string[], options: Options): Promise<void> {
  const { output: folder, key, identity: identities, deployment } = options;
  if (folder === undefined) throw new HushbusError('--all needs a folder: pass -o DIR', 'usage');

  const found = await rescueEverything({ sources, folder, key, identities, deployment, progress });
  const { written, leftOut, failures } = found;
  for (const warning of [...found.warnings, ...leftOut]) say(`Warning: ${warning}`);
  for (const failure of failures) say(failure.replace(/^./, (first) => first.toUpperCase()));

  const origin = `the deployment ${shortId(found.deployment)}, as of event ${found.events}`;
  say(
    written.length > 0
      ? `Wrote ${counted(written.length, 'value')} of ${origin}, to ${folder}. Its index.json gives the name of each. They are not encrypted.`
      : `Wrote nothing of ${origin}.`,
  );
  if (failures.length > 0) {
    throw new HushbusError(`${counted(failures.length, 'value')} could not be rescued`);
  }
}
