import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { localActors } from '../../api/calling/requests.ts';
import { readCertificates } from '../../api/gateways/agent/certificates.ts';
import { startAgent } from '../../api/gateways/agent/server.ts';
import { type AgentOptions, agentKeys } from '../../api/gateways/agent/session.ts';
import { type UseOptions, usableKey } from '../../api/keys/key-use.ts';
import { longestTimerMs, parseDuration } from '../../config/toml/duration.ts';
import { codeOf, HushbusError, messageOf } from '../../domain/errors.ts';
import { isOffered } from '../../domain/keys/purposes/table.ts';
import { counted, printable, quoted } from '../../domain/text.ts';
import { command, reasonOption, repeated } from '../command.ts';
import { runChild, withoutToken } from '../process/child.ts';
import { stopRequested } from '../process/stop-signals.ts';
import { output, say } from '../terminal.ts';

interface Options extends UseOptions {
  readonly socket?: string;
  readonly key?: string[];
  readonly certificate?: string[];
  readonly notify?: string;
  readonly approvalTimeout?: number;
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
  .option(
    '--key <name>',
    'offer only these keys, in this order (default: all it may use)',
    repeated,
  )
  .option('--certificate <file>', 'also offer this certificate for one of the keys', repeated)
  .option('--as <user>', "the user or client that asks (default: each key's first user here)")
  .option(
    '--approval-timeout <time>',
    'how long to wait for operators; 100s at most to log in (default: 7d to sign a file or commit, else 100s)',
    waitOf,
  )
  .option('--notify <program>', 'also pass each refusal and wait to this, such as notify-send')
  .addOption(reasonOption())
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
    for (const file of given.certificate ?? []) readCertificates(file);
    for (const name of given.key ?? []) await requireSshKey(options, name);

    const stopped = program === undefined && stopRequested();
    const path = resolve(given.socket ?? temporarySocket());
    process.prependListener('exit', await startAgent(path, options));
    if (program !== undefined) {
      const status = await runChild(program, args, { ...process.env, SSH_AUTH_SOCK: path });
      await given.dir.inProcess?.stop();
      process.exit(status);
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
  if (isOffered({ purpose }, 'ssh-agent')) return;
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
    const options = { timeout: notifierTimeoutMs, env: withoutToken(process.env) };
    execFile(notifier, [printable(line)], options, (error) => {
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
