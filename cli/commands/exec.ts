import { isUtf8 } from 'node:buffer';
import { constants } from 'node:os';
import { InvalidArgumentError } from 'commander';
import type { ReadOptions } from '../../api/secrets.ts';
import { recoverAll } from '../../api/secrets.ts';
import { asBuffer } from '../../domain/bytes.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { quoted } from '../../domain/text.ts';
import { cannotRun, isMissing, runChild } from '../child.ts';
import { command, proposeOption, waitOf, waitOption } from '../command.ts';
import { SecretFiles } from '../secret-files.ts';
import { say } from '../terminal.ts';

type Binding = readonly [variable: string, name: string];

interface ExecOptions extends ReadOptions {
  readonly env?: readonly Binding[];
  readonly file?: readonly Binding[];
}

/** Linux's limit on one variable, with its name, the = and a closing zero. */
const maxVariableBytes = 128 * 1024;

export const exec = command('exec', {
  summary: 'run a command with secrets in its environment, or in files that go when it ends',
  examples: [
    'hushbus exec --env DB_PASSWORD=db-password -- ./server',
    'hushbus exec --file KEY=tls-key -- sh -c \'./server --key "$KEY"\'',
  ],
})
  .argument('<command...>', 'put -- before it')
  .option('--env <VAR=NAME>', 'set VAR to this secret', binding)
  .option('--file <VAR=NAME>', 'set VAR to the path of a private file that holds it', binding)
  .option('--as <reader>', 'the user or client that asks (default: one here that reads them all)')
  .addOption(waitOption())
  .addOption(proposeOption())
  .action(async ([program = '', ...args]: string[], options: ExecOptions, self) => {
    const { env = [], file = [] } = options;
    const variables = [...env, ...file].map(([variable]) => variable);
    const twice = variables.find((variable, k) => variables.indexOf(variable) < k);
    if (twice) throw new HushbusError(`${twice} is given twice`, 'usage');
    if (variables.length === 0)
      throw new HushbusError('name a secret with --env or --file', 'usage');

    // A slip in its name must not use up an approval.
    if (isMissing(program, variables.includes('PATH') ? undefined : process.env.PATH)) {
      process.exitCode = cannotRun(program);
      return;
    }

    const files = file.length > 0 ? new SecretFiles() : undefined;
    process.on('exit', () => files?.remove());
    const stopEarly = (signal: NodeJS.Signals) => process.exit(128 + constants.signals[signal]);
    const ending = ['SIGINT', 'SIGTERM', 'SIGQUIT'] as const;
    for (const signal of ending) process.on(signal, stopEarly);
    if (files && !files.isInMemory)
      say('Warning: there is no memory file system here, so the files go to a disk.');

    const secrets = await recoverAll(
      { ...options, waitMs: waitOf(self) },
      [...env, ...file].map(([, name]) => name),
    );
    const bytesOf = (name: string) => required(secrets.get(name), 'a secret');
    const environment = Object.fromEntries([
      ...Object.entries(process.env),
      ...env.map((each) => [each[0], valueFor(each, bytesOf(each[1]))]),
      ...file.map(([variable, name]) => [variable, files?.add(bytesOf(name))]),
    ]);
    for (const bytes of secrets.values()) bytes.fill(0);

    for (const signal of ending) process.off(signal, stopEarly);
    process.exitCode = await runChild(program, args, environment, (pid) => files?.keepFor(pid));
  });

function valueFor([variable, name]: Binding, bytes: Uint8Array): string {
  const problem =
    (bytes.includes(0) && 'it has a zero byte') ||
    (!isUtf8(bytes) && 'it is not UTF-8 text') ||
    (variable.length + bytes.length + 2 > maxVariableBytes &&
      "it is over 128 KiB, with the variable's name");
  if (!problem) return asBuffer(bytes).toString();
  throw new HushbusError(
    `${variable} cannot hold ${quoted(name)}: ${problem}. Use --file.`,
    'usage',
  );
}

function binding(text: string, earlier: readonly Binding[] = []): Binding[] {
  const [, variable, name] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!variable || !name)
    throw new InvalidArgumentError("Write it as VAR=NAME, with a secret's name after the =.");
  if (/^[A-Za-z_]\w*$/.test(variable)) return [...earlier, [variable, name]];
  throw new InvalidArgumentError(
    'Before the =, name a variable with letters, digits and _, and no digit first.',
  );
}
