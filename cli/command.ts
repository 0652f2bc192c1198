// What every command shares. Commands load this and little else before they run: each imports
// what is slow to load inside its action.

import { Command, InvalidArgumentError, Option } from 'commander';
import { Folder } from '../config/folder.ts';
import { longestTimerMs, parseDuration } from '../config/toml/duration.ts';
import { HushbusError } from '../domain/errors.ts';
import { output, progress, say } from './terminal.ts';

const usualWaitMs = 3600_000;

interface Description {
  readonly summary: string;
  /** Whole command lines, shown by --help. */
  readonly examples: readonly string[];
  /** The default of --timeout. */
  readonly timeout?: string;
}

/** A command with --dir, --timeout and examples. Its action's options are a `Caller`. */
export function command(
  name: string,
  { summary, examples, timeout = '30s' }: Description,
): Command {
  const dir = new Option('--dir <dir>', "the deployment's folder")
    .argParser(folderOf)
    .default(new Folder(), '$HUSHBUS_DIR, else .hushbus');
  const limit = new Option('--timeout <time>', 'how long to wait, such as 90s or 5m')
    .argParser(timeoutOf)
    .default(timeoutOf(timeout), timeout);

  const heading = examples.length === 1 ? 'Example' : 'Examples';
  return new Command(name)
    .description(summary)
    .addOption(dir)
    .addOption(limit)
    .hook('preAction', refuseEmptyValues)
    .setOptionValue('observer', {
      progress,
      notice: say,
      proposed: (id: number) => output(`${id}\n`),
    })
    .addHelpText('after', `\n${heading}:\n${examples.map((line) => `  ${line}`).join('\n')}`);
}

/** For a command that lists, unless it is given --add or --remove. */
export function jsonOption(): Option {
  return new Option('--json', 'print the list as JSON').conflicts(['add', 'remove']);
}

export function proposeOption(): Option {
  return new Option('--propose', "only propose it, even if the operators' keys are here");
}

export function reasonOption(): Option {
  return new Option(
    '--reason <text>',
    'why, for the operators and the log (default: $HUSHBUS_REASON)',
  );
}

/** For the commands that make or replace an operator's key. */
export function sshKeyOption(): Option {
  return new Option(
    '--operator-ssh-key <file>',
    "make this SSH key the operator's key: a private key's file, or a .pub file",
  ).conflicts(['operatorKey', 'card', 'id']);
}

/** For a command that any one operator can sign. */
export function withOperatorOptions(given: Command): Command {
  return given
    .option('--as <client>', 'the client whose operator you are (default: one whose key is here)')
    .option(
      '--operator-key <file>',
      'your key, or your SSH key (default: the one in DIR/operators)',
    );
}

export function waitOption(): Option {
  return new Option('--wait', 'wait for the operators to approve, for an hour or until --timeout');
}

/** The `waitMs` of a command that has that option. */
export function waitOf(given: Command): number | undefined {
  if (!given.getOptionValue('wait')) return undefined;
  const isLimited = given.getOptionValueSource('timeout') !== 'default';
  return isLimited ? given.getOptionValue('timeout') : usualWaitMs;
}

/** An option's parser for a whole number within bounds. */
export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

/** An argument's parser for the ids of proposals. It keeps each once. */
export function proposalIds(text: string, earlier: readonly number[] = []): number[] {
  return [...new Set([...earlier, wholeNumber(1, Number.MAX_SAFE_INTEGER)(text)])];
}

/** An option's parser that collects each use of it. */
export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

/** An unset shell variable gives an empty value, which must not pass for an omitted option. */
function refuseEmptyValues(given: Command): void {
  const isEmpty = (value: unknown) => [value].flat().includes('');
  const option = given.options.find((each) => isEmpty(given.getOptionValue(each.attributeName())));
  const argument = given.registeredArguments.find((each, k) =>
    // What follows a program's name is that program's business.
    isEmpty(each.name() === 'command' ? given.processedArgs[k][0] : given.processedArgs[k]),
  );
  const empty = option?.long ?? argument?.name().toUpperCase();
  if (empty) throw new HushbusError(`${empty} is empty. Is a variable unset?`, 'usage');
}

function folderOf(text: string): Folder {
  if (text === '') throw new InvalidArgumentError('Give the path of a folder.');
  return new Folder(text);
}

/** A bare number is seconds. */
function timeoutOf(text: string): number {
  const ms = parseDuration(text) ?? parseDuration(`${text}s`);
  if (ms !== undefined && ms > 0 && ms <= longestTimerMs) return ms;
  throw new InvalidArgumentError('Give a time such as 500ms, 90s or 5m, up to 24d.');
}
