import { isUtf8 } from 'node:buffer';
import { InvalidArgumentError } from 'commander';
import { environmentOf } from '../../api/secrets/environment.ts';
import type { ReadOptions } from '../../api/secrets/secrets.ts';
import { recoverAll } from '../../api/secrets/secrets.ts';
import { asBuffer } from '../../domain/bytes.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { quoted } from '../../domain/text.ts';
import { command, proposeOption, reasonOption, waitOf, waitOption } from '../command.ts';
import { SecretFiles } from '../input/secret-files.ts';
import { requireUtf8Variables } from '../input/utf8-input.ts';
import { cannotRun, isMissing, runChild } from '../process/child.ts';
import { ignoredSignals } from '../process/inherited.ts';
import { endBySignalOnExit } from '../process/stop-signals.ts';
import { say } from '../terminal.ts';

type Binding = readonly [variable: string, name: string];

interface ExecOptions extends ReadOptions {
  readonly env?: readonly Binding[];
  readonly file?: readonly Binding[];
  readonly prefix?: string;
}

/** Linux's limit on one variable, with its name, the = and a closing zero. */
const maxVariableBytes = 128 * 1024;
const endingSignals = ['SIGINT', 'SIGTERM', 'SIGQUIT', 'SIGABRT'] as const;

export const exec = command('exec', {
  summary: 'run a command with secrets in its environment, or in files that go when it ends',
  examples: [
    'hushbus exec --prefix prod/ -- ./server',
    'hushbus exec --env DB_PASSWORD=db-password -- ./server',
    'hushbus exec --file KEY=tls-key -- sh -c \'./server --key "$KEY"\'',
  ],
})
  .argument('<command...>', 'put -- before it')
  .option(
    '--prefix <prefix>',
    'set a variable for each secret under this, named as the rest of its name',
  )
  .option('--env <VAR=NAME>', 'set VAR to this secret', binding)
  .option('--file <VAR=NAME>', 'set VAR to the path of a private file that holds it', binding)
  .option('--as <reader>', 'the user or client that asks (default: one here that reads them all)')
  .addOption(waitOption())
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async ([program = '', ...args]: string[], options: ExecOptions, self) => {
    const { env: named = [], file = [], prefix } = options;
    const variables = [...named, ...file].map(([variable]) => variable);
    const twice = variables.find((variable, k) => variables.indexOf(variable) < k);
    if (twice) throw new HushbusError(`${twice} is given twice`, 'usage');
    if (variables.length === 0 && prefix === undefined)
      throw new HushbusError('name a secret with --env or --file, or give --prefix', 'usage');

    const explicit = {
      variables,
      names: named.map(([, name]) => name),
      files: file.map(([, name]) => name),
    };
    const found = prefix === undefined ? undefined : await environmentOf(options, prefix, explicit);
    for (const warning of found?.warnings ?? []) say(warning);
    if (found?.problems.length) throw new HushbusError(found.problems.join('\n'));
    const env = [
      ...named,
      ...[...(found?.variables ?? [])].map(([variable, { name }]): Binding => [variable, name]),
    ];

    // A command that cannot be started must not use up an approval.
    requireUtf8Variables((name) => !variables.includes(name) && !found?.variables.has(name));
    if (isMissing(program, variables.includes('PATH') ? undefined : process.env.PATH)) {
      process.exitCode = cannotRun(program);
      return;
    }

    const files = file.length > 0 ? new SecretFiles() : undefined;
    process.on('exit', () => files?.remove());
    const stopEarly = (signal: NodeJS.Signals) => process.exit(endBySignalOnExit(signal));
    const ending = endingSignals.filter((signal) => !ignoredSignals.includes(signal));
    for (const signal of ending) process.on(signal, stopEarly);
    if (files && !files.isInMemory)
      say('Warning: there is no memory file system here, so the files go to a disk.');

    const secrets = await recoverAll(
      { ...options, waitMs: waitOf(self) },
      [...env, ...file].map(([, name]) => name),
      found?.present,
    );
    const bytesOf = (name: string) => required(secrets.get(name), 'a secret');
    const problems = env.flatMap((each) => checkValue(each, bytesOf(each[1])) ?? []);
    if (problems.length > 0) throw new HushbusError(problems.join('\n'), 'usage');
    const environment = Object.fromEntries([
      ...Object.entries(process.env),
      ...env.map(([variable, name]) => [variable, asBuffer(bytesOf(name)).toString()]),
      ...file.map(([variable, name]) => [variable, files?.add(bytesOf(name))]),
    ]);
    for (const bytes of secrets.values()) bytes.fill(0);

    process.exitCode = await runChild(program, args, environment, (pid) => {
      for (const signal of ending) process.off(signal, stopEarly);
      files?.keepFor(pid);
    });
  });

function checkValue([variable, name]: Binding, bytes: Uint8Array): string | undefined {
  const problem =
    (bytes.includes(0) && 'it has a zero byte') ||
    (!isUtf8(bytes) && 'it is not UTF-8 text') ||
    (variable.length + bytes.length + 2 > maxVariableBytes &&
      "it is over 128 KiB, with the variable's name");
  return problem ? `${variable} cannot hold ${quoted(name)}: ${problem}. Use --file.` : undefined;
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
