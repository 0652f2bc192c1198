import type { Caller } from '../../api/calling/requests.ts';
import { compareCopies } from '../../api/offline/fork/compare.ts';
import { type Kept, keepSide } from '../../api/offline/fork/keep.ts';
import { mattersInFork } from '../../domain/deployment/outcome-kinds.ts';
import { HushbusError } from '../../domain/errors.ts';
import { listed } from '../../domain/text.ts';
import { command } from '../command.ts';
import { forkText } from '../output/fork-text.ts';
import { json } from '../output/format.ts';
import { output, progress, say } from '../terminal.ts';

interface Options extends Caller {
  readonly keep?: string;
  readonly force?: true;
  readonly json?: true;
}

export const fork = command('fork', {
  summary: 'compare copies of the log that have parted, and keep one side',
  examples: [
    'hushbus fork client-2.log client-3.log',
    'hushbus fork client-2.log --keep 57:9f3c...',
  ],
})
  .argument('[source...]', "further copies of the log, or clients' folders")
  .option('--keep <side>', "move this folder's actors to that side, setting the rest aside")
  .option('--force', 'keep it even if that loses secrets')
  .option('--json', 'print the result as JSON')
  .action(async (sources: string[], options: Options) => {
    const { dir, keep, force } = options;
    if (keep !== undefined) {
      const kept = await keepSide({ dir, sources, keep, force, progress });
      for (const warning of kept.warnings) say(`Warning: ${warning}`);
      tell(kept);
      if (options.json) await output(json(kept));
      return;
    }

    if (force) throw new HushbusError('--force goes with --keep', 'usage');
    const report = await compareCopies({ dir, sources, progress });
    for (const warning of report.warnings) say(`Warning: ${warning}`);
    await output(options.json ? json(report) : forkText(report));
    if (report.partsAfter !== undefined) process.exitCode = 1;
  });

function tell({ side, moves, savedShares, bus }: Kept): void {
  for (const { name, aside, isImpersonated } of moves) {
    say(`${name} now has the kept log. Its former one is in ${aside}.`);
    if (!isImpersonated) continue;
    say(`Warning: someone else has written as ${name}. Run \`hushbus freeze ${name}\`.`);
  }
  if (moves.length === 0) say('No actor here had to move.');
  for (const path of savedShares) {
    say(`Shares are saved in ${path}. Delete them once you can: a renewal does not reach them.`);
  }

  say(
    bus
      ? `The bus's data is now ${bus}.`
      : "This folder has no bus's data. Wherever NATS keeps it, it must be moved away.",
  );
  say('Once every machine has done this, start all the actors together.');
  if (side.keyless.length > 0) say(`Then run \`hushbus admit\` for ${listed(side.keyless)}.`);
  if (side.lostDeeds.some(({ kind }) => mattersInFork(kind) === 'redo')) {
    say('Warning: changes that only another side made are undone. Make them again.');
  }
}
