import { closeSync, openSync, statSync } from 'node:fs';
import { Command } from 'commander';
import type { Caller } from '../../api/calling/requests.ts';
import { cutBus } from '../../api/hosting/cutting.ts';
import { archiveSegments } from '../../api/offline/archive.ts';
import { exportLogTo, readLog } from '../../api/offline/log.ts';
import { readerOf } from '../../bus/files/log-file.ts';
import { toHex } from '../../domain/bytes.ts';
import type { Entry } from '../../domain/deployment/entry.ts';
import { HushbusError } from '../../domain/errors.ts';
import { checkHeader, formatVersionOf } from '../../domain/log/log-file.ts';
import { describeEntry } from '../../domain/report/entries.ts';
import { tell } from '../../domain/report/outcomes.ts';
import { counted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { openDestination } from '../output/destination.ts';
import { describeLostEnd, describeUnread, json, moment } from '../output/format.ts';
import { output, say } from '../terminal.ts';

const show = command('show', {
  summary: 'print every event, of the live log or of a file',
  examples: ['hushbus log show --follow', 'hushbus log show audit.log --json'],
})
  .argument('[file]')
  .option('-f, --follow', 'go on printing new events')
  .option('--json', 'print one JSON object a line')
  .action(async (file: string | undefined, options: Caller & { json?: true; follow?: true }) => {
    if (file && options.follow) throw new HushbusError('a file cannot be followed', 'usage');
    const { damage, halt, heldOnlyBy, unread } = await readLog(
      file ? [file] : [],
      options,
      (entry) => output(options.json ? asJson(entry) : asText(entry)),
    );
    if (unread) say(describeUnread(unread));
    if (halt) throw new HushbusError(halt);
    if (heldOnlyBy) throw new HushbusError(describeLostEnd(heldOnlyBy));
    if (damage)
      throw new HushbusError(`the log is damaged at event ${damage.position}: ${damage.cause}`);
  });

const exportCommand = command('export', {
  summary: 'write the log as one file, ending with a fresh checkpoint and a digest',
  examples: ['hushbus log export audit.log'],
})
  .argument('<file>')
  .action(async (file: string, options: Caller) => {
    const destination = await openDestination(file, options);
    if (destination.isTerminal) {
      throw new HushbusError('an export is not text. Name a file, or use `log show`.', 'usage');
    }
    if (!destination.isStandardOutput) refuseToOverwrite(file);
    const { events, after } = await exportLogTo(options, destination.write);
    say(`Wrote ${counted(events - after, 'event')} to ${file === '-' ? 'standard output' : file}.`);
    if (after > 0) say(`It starts with the certified snapshot of event ${after}.`);
  });

const archive = command('archive', {
  summary: "move this folder's closed segments of the log to another, which `audit` reads",
  examples: ['hushbus log archive /srv/archive'],
})
  .argument('<dir>')
  .action(async (to: string, { dir }: Caller) => {
    const { segments, bytes, upTo } = archiveSegments(dir, to);
    if (upTo === 0) return say('There is no closed segment to move.');
    const added = `got ${counted(segments, 'segment')}, in ${counted(bytes, 'byte')}`;
    say(`Moved the events up to ${upTo}. ${to} ${segments > 0 ? added : 'had them already'}.`);
    say('If no other client has them, this is the only copy: copy it to a second place.');
  });

const cut = command('cut', {
  summary: 'drop the old part of the log from your own NATS servers; `up` does so for its server',
  examples: ['hushbus log cut'],
}).action(async (options: Caller) => {
  const dropped = await cutBus(options);
  say(
    dropped > 0
      ? `The bus has dropped ${counted(dropped, 'message')}.`
      : 'There is nothing to cut yet.',
  );
});

export const log = new Command('log')
  .description('read the log, write it as one file, or move its old parts')
  .addCommand(show)
  .addCommand(exportCommand)
  .addCommand(archive)
  .addCommand(cut)
  .addHelpText('after', '\nExamples:\n  hushbus log show --follow\n  hushbus log export audit.log');

/** An earlier export may be replaced. Any other file is more likely a slip. */
function refuseToOverwrite(path: string): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (!existing?.isFile() || existing.size === 0) return;
  const file = openSync(path, 'r');
  const read = readerOf(file);
  const problem = formatVersionOf(read) === '2' ? undefined : checkHeader(read);
  closeSync(file);
  if (problem) throw new HushbusError(`will not overwrite ${path}: ${problem}`, 'usage');
}

function asText(entry: Entry): string {
  const { position, time, outcomes } = entry;
  const head = `${String(position).padStart(6)}  ${time === undefined ? ' '.repeat(20) : moment(time)}  `;
  const results = outcomes.map(tell).map(({ text }) => `${' '.repeat(head.length)}=> ${text}\n`);
  return `${head}${describeEntry(entry)}\n${results.join('')}`;
}

function asJson(entry: Entry): string {
  const { position, id, time, sender, type, refusal, outcomes } = entry;
  return json({
    position,
    id: toHex(id),
    time: time === undefined ? time : new Date(time).toISOString(),
    sender,
    type,
    text: describeEntry(entry),
    refused: refusal?.reason,
    outcomes: outcomes.map(tell).map(({ kind, level, text }) => ({ kind, level, text })),
  });
}
