import { InvalidArgumentError, Option } from 'commander';
import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { readerNames } from '../../api/governance/rights.ts';
import { changePrefix, prefixesOf } from '../../api/secrets/revisions.ts';
import { parseDuration } from '../../config/toml/duration.ts';
import { HushbusError } from '../../domain/errors.ts';
import { maxKeepMs } from '../../domain/sharing/limits.ts';
import { usualKeepMs } from '../../domain/sharing/prefixes/revisions.ts';
import { exactly, listed, plainOrQuoted, quoted } from '../../domain/text.ts';
import { command, proposeOption, reasonOption, repeated } from '../command.ts';
import { json, table } from '../output/format.ts';
import { output, say } from '../terminal.ts';

interface PrefixOptions extends ProposingOptions {
  readonly reader?: string[];
  readonly writer?: string[];
  readonly keep?: number;
  readonly requireApproval?: true;
  readonly remove?: true;
  readonly json?: true;
}

const ruleFlags = ['reader', 'writer', 'keep', 'requireApproval'] as const;

export const prefix = command('prefix', {
  summary: 'list the prefixes, or propose who reads and writes the secrets under one',
  examples: ['hushbus prefix', 'hushbus prefix prod/ --reader @servers --writer @ops --keep 14d'],
})
  .argument('[prefix]', 'the start of the names that the rule is for, such as prod/')
  .option('--reader <name>', 'a user, client or @group that may read them', repeated)
  .option(
    '--writer <name>',
    'a user or @group that may put, replace, delete and roll back',
    repeated,
  )
  .option('--keep <time>', 'how long old revisions are kept (default: 30d)', keepOf)
  .option('--require-approval', 'make each recovery wait for the operators')
  .addOption(
    new Option('--remove', 'remove the rule, and keep the secrets').conflicts([...ruleFlags]),
  )
  .addOption(new Option('--json', 'print the list as JSON').conflicts([...ruleFlags, 'remove']))
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (name: string | undefined, options: PrefixOptions) => {
    if (!options.remove && ruleFlags.every((flag) => options[flag] === undefined))
      return list(options, name);
    if (name === undefined) throw new HushbusError('name the prefix, such as prod/', 'usage');
    if (options.remove) {
      if (await changePrefix(options, name)) say(`Removed the prefix ${quoted(name)}.`);
      return;
    }

    if (!options.reader) {
      throw new HushbusError(
        'this proposes the whole rule, so give every --reader and --writer',
        'usage',
      );
    }
    const rule = {
      readers: readerNames(options.reader),
      writers: readerNames(options.writer),
      keepMs: options.keep ?? usualKeepMs,
      needsApproval: options.requireApproval ?? false,
    };
    if (await changePrefix(options, name, rule)) say(`Set the rule of ${quoted(name)}.`);
  });

async function list(options: PrefixOptions, only: string | undefined): Promise<void> {
  const prefixes = (await prefixesOf(options)).filter(({ name }) => name === (only ?? name));
  if (only !== undefined && prefixes.length === 0) {
    throw new HushbusError(
      `there is no prefix ${quoted(only)}. To propose it, pass --reader and --writer.`,
    );
  }
  if (options.json) return output(json(prefixes));
  if (prefixes.length === 0) return say('There are no prefixes yet.');

  const rows = prefixes.map(({ name, readers, writers, keepMs, needsApproval }) => [
    plainOrQuoted(name),
    `read by ${listed(readers)}${needsApproval ? ', with approval' : ''}`,
    `written by ${listed(writers)}`,
    `old revisions kept for ${exactly(keepMs)}`,
  ]);
  await output(table(rows));
}

function keepOf(text: string): number {
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= 1000 && ms <= maxKeepMs) return ms;
  throw new InvalidArgumentError('Give a time such as 12h or 30d, from a second to 100 years.');
}
