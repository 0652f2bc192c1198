import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { InvalidArgumentError, Option } from 'commander';
import { startAgent } from '../../api/agent/server.ts';
import { type AgentOptions, agentKeys, longestLoginWaitMs } from '../../api/agent/session.ts';
import { type UseOptions, usableKey } from '../../api/key-use.ts';
import { localActors } from '../../api/requests.ts';
import { longestTimerMs, parseDuration } from '../../config/duration.ts';
import { codeOf, HushbusError, messageOf } from '../../domain/errors.ts';
import { isForSigning } from '../../domain/sharing/key-terms.ts';
import { counted, printable, quoted } from '../../domain/text.ts';
import { runChild } from '../child.ts';
import { command, repeated } from '../command.ts';
import { stopRequested } from '../stop-signals.ts';
import { output, say } from '../terminal.ts';

interface Options extends UseOptions {
  readonly socket?: string;
  readonly key?: string[];
  readonly notify?: string;
  readonly approvalTimeout: number;
}

const maxNotifiers = 4;
const notifierTimeoutMs = 60_000;

export const agent = command('agent', {
  summary: "be an SSH agent for this user's SSH keys, until it is stopped or for one command",
  examples: [
    'hushbus agent --socket ~/.ssh/hushbus.sock',
    'hushbus agent --key deploy -- ssh web.example.org',
    'hushbus agent -- git commit -S',
  ],
})
  .argument('[command...]', 'run this with SSH_AUTH_SOCK set, and end with it; put -- before it')
  .option('--socket <path>', 'where to listen; a command needs none')
  .option('--key <name>', 'offer only this key (default: all that this user may use)', repeated)
  .option('--as <user>', "the user or client that asks (default: each key's first user here)")
  .addOption(
    new Option(
      '--approval-timeout <time>',
      'how long to wait for operators; 100s at most to log in',
    )
      .argParser(waitOf)
      .default(longestLoginWaitMs, '100s'),
  )
  .option('--notify <program>', 'also pass each refusal and wait to this, such as notify-send')
  .action(async ([program, ...args]: string[], given: Options) => {
    if (program === undefined && given.socket === undefined) {
      throw new HushbusError('give --socket PATH, or a command after --', 'usage');
    }
    const tell = tellerFor(given.notify);
    const options: AgentOptions = {
      ...given,
      waitMs: given.approvalTimeout,
      onDemand: Infinity,
      tell,
    };
    if (given.as === undefined) localActors(given.dir, ['user', 'client']);
    else given.dir.requireActor(given.as);
    for (const name of given.key ?? []) await requireSshKey(options, name);

    const stopped = program === undefined && stopRequested();
    const path = resolve(given.socket ?? temporarySocket());
    process.prependListener('exit', await startAgent(path, options));
    if (program !== undefined) {
      process.exit(await runChild(program, args, { ...process.env, SSH_AUTH_SOCK: path }));
    }

    await output(`SSH_AUTH_SOCK=${path}\n`);
    // It may well start before the deployment does, so a failure here is only told.
    agentKeys(options).then(
      ({ length }) => say(`The agent offers ${counted(length, 'key')}, and any made later.`),
      (error: unknown) => tell(messageOf(error)),
    );
    say(`The agent stopped, since ${await stopped}.`);
    // A signature under way has lost its caller, and is not waited for.
    process.exit();
  });

async function requireSshKey(options: UseOptions, name: string): Promise<void> {
  const { purpose } = (await usableKey(options, name)).listing;
  if (isForSigning(purpose)) return;
  throw new HushbusError(`${quoted(name)} is for ${purpose}, not for SSH`, 'usage');
}

function temporarySocket(): string {
  const folder = mkdtempSync(join(tmpdir(), 'hushbus-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return join(folder, 'agent');
}

/** The notifier gets one argument, which no shell reads and which cannot pass for an option. */
function tellerFor(notifier: string | undefined): (text: string) => void {
  let running = 0;
  return (text) => {
    const line = `hushbus: ${text}`;
    say(line);
    if (notifier === undefined || running >= maxNotifiers) return;
    running++;
    execFile(notifier, [printable(line)], { timeout: notifierTimeoutMs }, (error) => {
      running--;
      if (error && !error.killed) say(`hushbus: ${quoted(notifier)} failed (${codeOf(error)})`);
    });
  };
}

function waitOf(text: string): number {
  const ms = parseDuration(text) ?? parseDuration(`${text}s`);
  if (ms !== undefined && ms <= longestTimerMs) return ms;
  throw new InvalidArgumentError('Give a time such as 0s, 90s or 1h, up to 24d.');
}
