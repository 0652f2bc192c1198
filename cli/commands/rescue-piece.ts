import type { Caller } from '../../api/calling/requests.ts';
import { makePiece } from '../../api/offline/rescue/pieces.ts';
import { describeDealing } from '../../domain/deployment/rescue.ts';
import { HushbusError } from '../../domain/errors.ts';
import { quoted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { openDestination } from '../output/destination.ts';
import { dealtOption, revisionOption } from '../rescue-options.ts';
import { progress, say } from '../terminal.ts';

interface Options extends Caller {
  readonly to: string;
  readonly output?: string;
  readonly fingerprint?: string;
  readonly dealt?: number;
  readonly revision?: number;
  readonly withoutLog?: true;
  readonly allowUnrecorded?: true;
}

export const rescuePiece = command('rescue-piece', {
  summary: "seal one client's share of one secret to a rescuer's key",
  examples: ['hushbus rescue-piece db-key .hushbus/actors/client-1 --to rescue.pub -o ann.piece'],
})
  .argument('<name>')
  .argument('<folder>', "the client's folder; the client may be running")
  .argument('[log...]', "a copy of the log, if the folder's own is missing or damaged")
  .requiredOption('--to <file>', 'the public key from `rescue-key`')
  .option('--fingerprint <digits>', 'refuse unless the key has this fingerprint')
  .option('-o, --output <file>', 'write it to this file; - is standard output')
  .addOption(dealtOption())
  .addOption(revisionOption())
  .option('--without-log', 'leave the log out, if the rescuer has one that is as long')
  .option('--allow-unrecorded', 'go on even if no note for the log can be left in the folder')
  .action(async (name: string, folder: string, logs: string[], options: Options) => {
    const inputs = [folder, ...logs, options.to];
    const destination = await openDestination(options.output ?? '-', { ...options, inputs });
    if (destination.isTerminal) {
      throw new HushbusError('a piece is not text. Use -o FILE, or a pipe.', 'usage');
    }

    const made = await makePiece({ ...options, name, folder, logs, progress }, destination.write);
    for (const warning of made.warnings) say(`Warning: ${warning}`);
    say(
      `Sealed ${made.client}'s share of ${quoted(made.name)}, ${describeDealing(made)}, to the key ${made.fingerprint}.`,
    );
    if (options.fingerprint === undefined) {
      say('Before you send it, have the rescuer tell you that fingerprint by another route.');
    }
  });
