import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import type { Caller } from '../api/calling/requests.ts';
import { requireSupportedSystem } from '../config/platform.ts';
import { codeOf, HushbusError, messageOf, plainCause } from '../domain/errors.ts';
import {
  requireUtf8Arguments,
  requireUtf8Folder,
  requireUtf8Settings,
} from './input/utf8-input.ts';
import { ignoreStraySignals } from './process/stop-signals.ts';
import { clearProgress, say } from './terminal.ts';

export type Commands = Record<string, () => Promise<Command>>;

/** By their heading in --help. */
type Groups = Record<string, Commands>;

const makesFolder = ['init', 'up', 'join', 'keygen'];
const always = () => true;
const readsFile = ({ args }: Command) => args.length > 0;
const isOverTcp = ({ args }: Command) => args[0]?.startsWith('tcp:') ?? false;
/** By a command's full name: whether, as it was given, it needs no deployment in the folder. */
const worksUnfounded: Record<string, (given: Command) => boolean> = {
  init: always,
  up: always,
  join: always,
  keygen: always,
  service: always,
  demo: always,
  rescue: always,
  'rescue-key': always,
  'rescue-piece': always,
  completion: always,
  audit: readsFile,
  exposure: ({ args }) => args.length > 1,
  'log show': readsFile,
  fork: (given) => readsFile(given) && given.getOptionValue('keep') === undefined,
  'channel listen': isOverTcp,
  'channel connect': isOverTcp,
  transit: (given) => given.getOptionValue('identity') !== undefined,
};

/** The commands that work with a service token in place of a folder. */
const worksForService = [
  'get',
  'exec',
  'list',
  'history',
  'agent',
  'transit',
  'tang',
  'key certify',
  'status',
  'key list',
  'key public',
  'key identity',
  'key certificates',
  'key revoked',
];

/** Set once a service token is in use. */
let stopJobs: (() => Promise<void>) | undefined;

/** Runs the command that the arguments name, and sets the exit status. */
export async function runProgram(groups: Groups): Promise<void> {
  process.on('uncaughtException', fail);
  process.stderr.on('error', () => {});
  await main(groups, process.argv.slice(2)).then(clearProgress, fail);
}

async function main(groups: Groups, args: readonly string[]): Promise<void> {
  requireSupportedSystem();
  ignoreStraySignals();
  requireUtf8Arguments(args);
  requireUtf8Settings();

  const { version } = createRequire(import.meta.url)('hushbus/package.json');
  const program = new Command('hushbus')
    .description('Keep root secrets on machines that you do not fully trust.')
    .version(version)
    .enablePositionalOptions()
    .hook('preAction', (_, action) => {
      if (makesFolder.includes(action.name())) requireUtf8Folder(action.opts<Caller>().dir.root);
    })
    .hook('preAction', (_, action) => takeServiceToken(action))
    .hook('preAction', (_, action) => fetchFoundingFirst(action))
    .addHelpText(
      'after',
      '\nExample:\n  hushbus up &\n  hushbus put db-key key.pem\n  hushbus get db-key',
    );

  // --dir is every command's own option, but people also write it first.
  const leading = args[0] === '--dir' ? 2 : Number(args[0]?.startsWith('--dir=') ?? false);
  const ordered = leading > 0 ? dirLast(args, leading) : args;

  const all = Object.entries(groups).flatMap(([heading, commands]) =>
    Object.entries(commands).map(([name, load]) => ({ heading, name, load })),
  );
  // A completion script is made from all the others.
  const asked = all.filter(({ name }) => name === ordered[0] && name !== 'completion');
  const loading = (asked.length > 0 ? asked : all).map(async ({ heading, load }) =>
    (await load()).helpGroup(`${heading}:`),
  );
  for (const loaded of await Promise.all(loading)) program.addCommand(loaded);
  program.commandsGroup('Help:').helpCommand('help [command]', "show a command's options");

  throwOnMistakes(program);
  await program.parseAsync(ordered, { from: 'user' }).finally(() => stopJobs?.());
}

/** `--dir` comes before the token, and the token before the usual folder. */
function takeServiceToken(action: Command): Promise<void> | undefined {
  if (!process.env.HUSHBUS_TOKEN || action.getOptionValueSource('dir') !== 'default')
    return undefined;
  const name = fullName(action);
  if (worksUnfounded[name]?.(action)) return undefined;
  if (!worksForService.includes(name)) {
    throw new HushbusError(
      `a service token can only read secrets and use keys. For \`hushbus ${name}\`, unset HUSHBUS_TOKEN or pass --dir.`,
      'usage',
    );
  }
  return import('../api/calling/service/service-folder.ts').then((service) => {
    ({ stopJobs } = service);
    action.setOptionValue('dir', service.folderOrToken());
  });
}

/** A machine that joined before the founding needs no `up` in order to learn of it. */
function fetchFoundingFirst(action: Command): Promise<void> | undefined {
  const caller = action.opts<Partial<Caller>>();
  const { dir, timeout = 0 } = caller;
  if (!dir || !existsSync(dir.joining) || dir.hasDeployment()) return undefined;
  if (worksUnfounded[fullName(action)]?.(action)) return undefined;

  const patience = action.name() === 'run' ? new AbortController().signal : undefined;
  return import('../api/membership/join-by-token.ts').then(({ finishJoining }) =>
    finishJoining({ ...caller, dir, timeout }, patience),
  );
}

function fullName(command: Command): string {
  return command.parent?.parent ? `${fullName(command.parent)} ${command.name()}` : command.name();
}

function dirLast(args: readonly string[], leading: number): string[] {
  const rest = args.slice(leading);
  const end = rest.includes('--') ? rest.indexOf('--') : rest.length;
  return rest.toSpliced(end, 0, ...args.slice(0, leading));
}

function throwOnMistakes(command: Command): void {
  const runsProgram = command.registeredArguments.some((argument) => argument.name() === 'command');
  let mistake: string | undefined;
  const keep = (text: string) => {
    mistake = text
      .trim()
      .replace(/^error:/, 'hushbus:')
      .replaceAll('\n', ' ');
  };
  command.configureOutput({ outputError: keep }).exitOverride((error) => {
    const hint =
      runsProgram && error.code === 'commander.unknownOption' && !process.argv.includes('--')
        ? '. If it is for the command to run, put -- before that command.'
        : '';
    if (mistake) say(mistake + hint);
    throw error;
  });
  command.commands.forEach(throwOnMistakes);
}

/** Says why, with no stack unless HUSHBUS_DEBUG is set, and exits. */
function fail(error: unknown): void {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
    return;
  }
  // Whoever was reading has left, as `head` does. There is nothing to tell.
  if (codeOf(error) === 'EPIPE') process.exit(1);

  const cause = plainCause(error);
  const path = error instanceof Error && 'path' in error ? `${error.path}: ` : '';
  say(`hushbus: ${cause === messageOf(error) ? cause : path + cause}`);
  if (process.env.HUSHBUS_DEBUG) console.error(error);
  process.exit(error instanceof HushbusError && error.kind === 'usage' ? 2 : 1);
}
