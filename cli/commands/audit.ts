import { statSync } from 'node:fs';
import type { VerdictWords } from '../../actors/dashboard/view.ts';
import type { FileVerdict } from '../../api/audit/audit-file.ts';
import { readLog } from '../../api/log.ts';
import type { Caller } from '../../api/requests.ts';
import type { AuditOptions } from '../../domain/deployment/audit.ts';
import type { State } from '../../domain/deployment/state.ts';
import { Story, type StoryLine, summaryOf } from '../../domain/deployment/story.ts';
import { HushbusError } from '../../domain/errors.ts';
import { counted, listed, quoted } from '../../domain/text.ts';
import { command, wholeNumber } from '../command.ts';
import { openDestination } from '../destination.ts';
import { json, moment, table } from '../format.ts';
import { keyRow } from '../key-text.ts';
import { output, progress } from '../terminal.ts';

type Options = Caller & AuditOptions & { json?: true; html?: string };

/** After damage, or under a flood of junk, nearly every record is refused. */
const maxRefusalsShown = 50;

export const audit = command('audit', {
  summary: 'replay the live log or a file with no key; exits 1 unless it is clean',
  examples: [
    'hushbus audit',
    'hushbus audit audit.log --expect 214:9f2c...',
    'hushbus audit audit.log --until 40',
    'hushbus audit audit.log --html report.html',
  ],
})
  .argument('[file]', 'an export; it needs no server, folder or key')
  .option('--json', 'print JSON')
  .option(
    '--until <n>',
    'stop at this event, and give the state there',
    wholeNumber(1, Number.MAX_SAFE_INTEGER),
  )
  .option('--expect <checkpoint>', 'require the log to contain what an earlier audit saw')
  .option('--html <file>', 'also write a report that any browser opens')
  .action(async (file: string | undefined, options: Options) => {
    const report =
      options.html === undefined ? undefined : await startReport(options.html, file, options);
    const show = report?.destination.isStandardOutput ? async () => {} : output;

    // The story is printed as it is read, so memory does not grow with the log.
    const story = new Story();
    let told = 0;
    let refusals = 0;
    const print = (line: StoryLine) => {
      if (!options.json) return lineText(line);
      return `${told++ === 0 ? '{"story":[\n' : ','}${json(line)}`;
    };

    const verdict = await readLog(file, options, (entry, _, state) => {
      report?.page.add(entry, state);
      if (entry.position % 2000 === 0) progress(`checking event ${entry.position}`);
      const lines = story
        .take(entry, state)
        .filter(({ kind }) => kind !== 'refused' || options.json || ++refusals <= maxRefusalsShown);
      return lines.length > 0 ? show(lines.map(print).join('')) : undefined;
    });

    const lastLines = story.finish();
    await show(lastLines.map(print).join(''));
    const words = wordsFor(verdict, story);
    const { state, ...rest } = verdict;
    const closing = json({ ...rest, state: state && summaryOf(state) }).slice(1);
    await show(
      options.json ? `${told === 0 ? '{"story":[' : ''}],${closing}` : verdictText(verdict, words),
    );
    // No event settles these, so the report's timeline cannot show them.
    const notes = [...words.notes, ...lastLines.map(({ text }) => `${text}.`)];
    report?.destination.write(report.page.html({ ...words, notes }));
    if (!verdict.clean) process.exitCode = 1;
    else if (options.until && options.until > verdict.events) {
      throw new HushbusError(
        `the log has no event ${options.until}: it ends at ${verdict.events}`,
        'usage',
      );
    }
  });

/** Says now, before any work, if the report cannot go to `out`. */
async function startReport(out: string, log: string | undefined, options: Options) {
  const [target, source] = [out, log].map(
    (path) => path && statSync(path, { throwIfNoEntry: false }),
  );
  if (target && source && target.ino === source.ino && target.dev === source.dev) {
    throw new HushbusError(`${out} is the log itself. Name another file for --html.`, 'usage');
  }
  const destination = await openDestination(out, options);
  if (destination.isStandardOutput && options.json) {
    throw new HushbusError('--json and --html cannot both go to standard output', 'usage');
  }
  const { Report } = await import('../../actors/dashboard/report.ts');
  return { destination, page: new Report() };
}

function lineText({ position, time, kind, level, text }: StoryLine): string {
  const mark = level === 'alarm' || kind === 'alarm' ? 'ALARM: ' : level ? 'Warning: ' : '';
  return `${String(position).padStart(6)}  ${time ? moment(time) : ' '.repeat(20)}  ${mark}${text}\n`;
}

function verdictText({ state, events, damage }: FileVerdict, words: VerdictWords): string {
  const { notes, headline, checkpoint } = words;
  const lines = [...notes, headline, checkpoint].filter(Boolean);
  return `${state && !damage ? stateText(state, events) : ''}\n${lines.join('\n')}\n`;
}

function wordsFor(verdict: FileVerdict, { certificates }: Story): VerdictWords {
  const { clean, events, covered, refused, damage, alarms, checkpoint, unsealed, junk, halt } =
    verdict;
  if (damage) {
    const headline = `DAMAGED. The first bad event is ${damage.position}: ${damage.cause}.`;
    return { clean, headline, notes: [], doubtfulFrom: damage.position };
  }

  if (halt) return { clean, headline: `NOT FINISHED: ${halt}.`, notes: [] };

  const { issued, doubtful } = certificates;
  const notes = [
    issued + doubtful > 0 &&
      `${counted(issued, 'certificate')} issued${doubtful > 0 ? `, and ${doubtful} more that may have been` : ''}.`,
    junk > 0 &&
      `The bus also holds ${counted(junk, 'record')} of junk, which is no part of the log.`,
    refused > 0 &&
      `${counted(refused, 'record')} refused, which changed nothing${refused > maxRefusalsShown ? '; --json lists them all' : ''}.`,
    unsealed && "The file has no closing digest: it is an actor's own copy, or was cut short.",
    covered < events - 1 &&
      `No checkpoint covers events ${covered + 1} to ${events}, so their order is the bus's word.`,
    ...alarms.map((alarm) => `ALARM: ${alarm}.`),
  ];
  return {
    clean,
    headline:
      alarms.length > 0
        ? `NOT CLEAN: the ${counted(events, 'event')} are intact, but an alarm stands.`
        : `Clean: ${counted(events, 'event')}, with every signature, chain and commitment checked.`,
    notes: notes.filter((note) => typeof note === 'string'),
    checkpoint: `Checkpoint to keep for --expect: ${checkpoint}`,
  };
}

function stateText(state: State, events: number): string {
  const { deployment, epoch, threshold, clients, secrets, keys, groups, dealers, proposals } =
    summaryOf(state);
  const rows = [
    ['deployment', deployment],
    ['level', String(state.level)],
    ['round', `${epoch}, with ${threshold} of ${clients.length} clients needed`],
    ...clients.map(({ name, state }) => [name, state]),
    ...secrets.map(({ name, size, readers }) => [
      'secret',
      `${quoted(name)}, ${counted(size, 'byte')}, for ${listed(readers)}`,
    ]),
    ...keys.map((key) => ['key', [quoted(key.name), ...keyRow(key).slice(1)].join(', ')]),
    ...groups.map(({ name, members }) => ['group', `@${name}: ${listed(members)}`]),
    ...dealers.map((name) => ['may deal', name]),
    ...proposals.map(({ id, change, approvals }) => [
      `proposal ${id}`,
      `${change}; approved for ${listed(approvals)}`,
    ]),
  ];
  return `\nAt event ${events}:\n${table(rows, '  ')}`;
}
