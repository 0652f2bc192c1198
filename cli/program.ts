import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import type { Caller } from '../api/requests.ts';
import { requireSupportedSystem } from '../config/platform.ts';
import { codeOf, HushbusError, messageOf, plainCause } from '../domain/errors.ts';
import { ignoreStraySignals } from './stop-signals.ts';
import { clearProgress, say } from './terminal.ts';

export type Commands = Record<string, () => Promise<Command>>;

const worksUnfounded = ['init', 'up', 'join', 'keygen', 'service', 'demo', 'rescue', 'rescue-key'];

/** Runs the command that the arguments name, and sets the exit status. */
export async function runProgram(commands: Commands): Promise<void> {
  process.on('uncaughtException', fail);
  process.stderr.on('error', () => {});
  await main(commands, process.argv.slice(2)).then(clearProgress, fail);
}

async function main(commands: Commands, args: readonly string[]): Promise<void> {
  requireSupportedSystem();
  ignoreStraySignals();

  const { version } = createRequire(import.meta.url)('hushbus/package.json');
  const program = new Command('hushbus')
    .description('Keep root secrets on machines that you do not fully trust.')
    .version(version)
    .enablePositionalOptions()
    .hook('preAction', (_, action) => fetchFoundingFirst(action))
    .addHelpText(
      'after',
      '\nExample:\n  hushbus up &\n  hushbus put db-key key.pem\n  hushbus get db-key',
    );

  // --dir is every command's own option, but people also write it first.
  const leading = args[0] === '--dir' ? 2 : Number(args[0]?.startsWith('--dir=') ?? false);
  const ordered = leading > 0 ? dirLast(args, leading) : args;

  const asked = Object.entries(commands).filter(([name]) => name === ordered[0]);
  const loaders = (asked.length > 0 ? asked : Object.entries(commands)).map(([, load]) => load());
  for (const loaded of await Promise.all(loaders)) program.addCommand(loaded);

  throwOnMistakes(program);
  await program.parseAsync(ordered, { from: 'user' });
}

/** A machine that joined before the founding needs no `up` in order to learn of it. */
function fetchFoundingFirst(action: Command): Promise<void> | undefined {
  const caller = action.opts<Partial<Caller>>();
  const { dir, timeout = 0 } = caller;
  if (!dir || !existsSync(dir.joining) || worksUnfounded.includes(action.name())) return undefined;
  if (dir.hasDeployment()) return undefined;
  const patience = action.name() === 'run' ? new AbortController().signal : undefined;
  return import('../api/joining/join.ts').then(({ finishJoining }) =>
    finishJoining({ ...caller, dir, timeout }, patience),
  );
}

function dirLast(args: readonly string[], leading: number): string[] {
  const rest = args.slice(leading);
  const end = rest.includes('--') ? rest.indexOf('--') : rest.length;
  return rest.toSpliced(end, 0, ...args.slice(0, leading));
}

function throwOnMistakes(command: Command): void {
  const runsProgram = command.registeredArguments.some((argument) => argument.name() === 'command');
  const hintFor = (text: string) =>
    runsProgram && text.includes('unknown option') && !process.argv.includes('--')
      ? '. If it is for the command to run, put -- before that command.'
      : '';
  command.exitOverride().configureOutput({
    outputError: (text) =>
      say(
        text
          .trim()
          .replace(/^error:/, 'hushbus:')
          .replaceAll('\n', ' ') + hintFor(text),
      ),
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
