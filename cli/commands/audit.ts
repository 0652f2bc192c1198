import { statSync } from 'node:fs';
import type { VerdictWords } from '../../actors/dashboard/view.ts';
import type { Caller } from '../../api/calling/requests.ts';
import { readShownFile } from '../../api/keys/shown-file.ts';
import type { FileVerdict } from '../../api/offline/audit/audit-file.ts';
import { readLog } from '../../api/offline/log.ts';
import { native } from '../../domain/crypto/native.ts';
import type { State } from '../../domain/deployment/state.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { AuditOptions } from '../../domain/report/audit.ts';
import { Narrowing, type Question } from '../../domain/report/narrowing.ts';
import { Story, type StoryLine, summaryOf } from '../../domain/report/story.ts';
import { counted, listed, quoted } from '../../domain/text.ts';
import { command, wholeNumber } from '../command.ts';
import { openDestination } from '../output/destination.ts';
import { describeLostEnd, describeUnread, json, moment, table } from '../output/format.ts';
import { keyRow } from '../output/key-text.ts';
import { output, progress, say } from '../terminal.ts';
import { sinceOption } from '../time-options.ts';

interface Options extends Caller, AuditOptions, Omit<Question, 'file'> {
  readonly file?: string;
  readonly json?: true;
  readonly html?: string;
}

/** After damage, or under a flood of junk, nearly every record is refused. */
const maxRefusalsShown = 50;

export const audit = command('audit', {
  summary: 'replay the live log or a file with no key; exits 1 unless it is clean',
  examples: [
    'hushbus audit',
    'hushbus audit --actor carol --since 3d',
    'hushbus audit --file release.tar.gz',
    'hushbus audit audit.log --expect 214:9f2c...',
    'hushbus audit audit.log --until 40',
    'hushbus audit /srv/archive .hushbus/actors/client-1',
    'hushbus audit audit.log --html report.html',
  ],
})
  .argument(
    '[file...]',
    "an export, or an archive and a client's folder; they need no server or key",
  )
  .addOption(sinceOption())
  .option('--actor <name>', "only what this member, or this client's operator, did")
  .option('--name <name>', 'only what was done to this secret, key, member, @group or prefix/')
  .option('--file <file>', 'only who signed or opened this file (- for standard input)')
  .option('--json', 'print JSON')
  .option(
    '--until <n>',
    'stop at this event, and give the state there',
    wholeNumber(1, Number.MAX_SAFE_INTEGER),
  )
  .option('--expect <checkpoint>', 'require the log to contain what an earlier audit saw')
  .option('--html <file>', 'also write a report that any browser opens')
  .action(async (files: string[], options: Options) => {
    const report =
      options.html === undefined ? undefined : await startReport(options.html, files[0], options);
    const show = report?.destination.isStandardOutput ? async () => {} : output;

    // The story is printed as it is read, so memory does not grow with the log.
    const story = new Story();
    const file = options.file === undefined ? undefined : await readShownFile(options.file);
    const narrowing = new Narrowing(native, { ...options, file });
    let told = 0;
    let refusals = 0;
    const print = (line: StoryLine) => {
      const start = told++ === 0 ? '{"story":[\n' : ',';
      return options.json ? start + json(line) : lineText(line);
    };

    const verdict = await readLog(files, options, (entry, _, state) => {
      report?.page.add(entry, state);
      if (entry.position % 2000 === 0) progress(`checking event ${entry.position}`);
      narrowing.notice(entry, state);
      const lines = story
        .take(entry, state)
        .filter(narrowing.keeps)
        .filter(({ kind }) => kind !== 'refused' || options.json || ++refusals <= maxRefusalsShown);
      return lines.length > 0 ? show(lines.map(print).join('')) : undefined;
    });

    const lastLines = story.finish();
    await show(lastLines.filter(narrowing.keeps).map(print).join(''));
    const words = wordsFor(verdict, story);
    const { state, ...rest } = verdict;
    const leftOut = narrowing.isNarrow ? narrowing.leftOut : undefined;
    const closing = json({ ...rest, leftOut, state: state && summaryOf(state) }).slice(1);
    const ending = verdictText(verdict, words, narrowing.isNarrow);
    await show(options.json ? `${told === 0 ? '{"story":[' : ''}],${closing}` : ending);
    if (narrowing.isNarrow) for (const note of notesOn(narrowing, options, told, state)) say(note);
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

/** Why a narrowed story may have less in it than its reader expects. */
function notesOn(narrowing: Narrowing, { actor, file }: Options, told: number, state?: State) {
  const { withoutDetails: unbound, unconfirmedDates: doubtful } = narrowing.leftOut;
  const notes = [
    told === 0 && 'No line of the story matches.',
    actor !== undefined && !state?.roster.has(actor) && `The log has no member ${quoted(actor)}.`,
    unbound > 0 &&
      `The log does not say which file ${counted(unbound, 'other use')} of a key ${unbound === 1 ? 'was' : 'were'} for, as before level 3.`,
    doubtful > 0 &&
      `Just before that time, the log has ${counted(doubtful, 'more line')} whose date is only its sender's word. Give an earlier --since, or none, to see ${doubtful === 1 ? 'it' : 'them'}.`,
    file !== undefined && 'A user can blind what it asks to decrypt. Such a use matches no file.',
  ];
  return notes.filter((note) => typeof note === 'string');
}

/** The state would bury the answer to a narrow question. */
function verdictText(verdict: FileVerdict, words: VerdictWords, isNarrow: boolean): string {
  const { state, events, damage } = verdict;
  const { notes, headline, checkpoint } = words;
  const lines = [...notes, headline, checkpoint].filter(Boolean);
  return `${state && !damage && !isNarrow ? stateText(state, events) : ''}\n${lines.join('\n')}\n`;
}

function wordsFor(verdict: FileVerdict, { certificates }: Story): VerdictWords {
  const { clean, events, covered, refused, damage, alarms, checkpoint, unsealed, junk, halt } =
    verdict;
  // A log that lacks its end is not damaged for ending before an expected checkpoint.
  if (verdict.heldOnlyBy && (!damage || damage.position > events)) {
    const headline = `NOT FINISHED: ${describeLostEnd(verdict.heldOnlyBy)}`;
    return { clean, headline, notes: alarms.map((alarm) => `ALARM: ${alarm}.`) };
  }
  if (damage) {
    const headline = `DAMAGED. The first bad event is ${damage.position}: ${damage.cause}.`;
    return { clean, headline, notes: [], doubtfulFrom: damage.position };
  }

  if (halt) return { clean, headline: `NOT FINISHED: ${halt}.`, notes: [] };

  const { issued, doubtful } = certificates;
  const { unread, snapshots = 0 } = verdict;
  const notes = [
    unread && describeUnread(unread),
    snapshots > 0 && `${counted(snapshots, 'certified snapshot')} made again from the events.`,
    issued + doubtful > 0 &&
      `In all, ${counted(issued, 'certificate')} issued${doubtful > 0 ? `, and ${doubtful} more that may have been` : ''}.`,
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
        : `Clean: ${counted(events - (unread ? unread.to - unread.from + 1 : 0), 'event')}, with every signature, chain and commitment checked.`,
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
