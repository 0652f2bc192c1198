import { Command, InvalidArgumentError, Option } from 'commander';
import { identityFile } from '../../api/age/identities.ts';
import {
  changeKeyPolicy,
  changeKeyUsers,
  deleteKey,
  findKey,
  keysOf,
  makeKey,
} from '../../api/keys.ts';
import type { ProposingOptions } from '../../api/proposals.ts';
import type { Caller } from '../../api/requests.ts';
import { readerNames } from '../../api/rights.ts';
import { parseDuration } from '../../config/duration.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { KeyListing } from '../../domain/keys/listing.ts';
import { type Purpose, purposes } from '../../domain/sharing/key-terms.ts';
import { quoted } from '../../domain/text.ts';
import { command, proposeOption, repeated } from '../command.ts';
import { json, table } from '../format.ts';
import { keyRow } from '../key-text.ts';
import { output, say } from '../terminal.ts';

const usualValidityMs = 24 * 3600_000;
const longestValidityMs = 100 * 365 * usualValidityMs;

interface TermsOptions extends ProposingOptions {
  readonly requireApproval?: boolean;
  readonly principal?: string[];
  readonly maxValidity?: number;
}

interface NewOptions extends TermsOptions {
  readonly for: Purpose;
  readonly user?: string[];
  readonly host?: true;
}

const create = command('new', {
  summary: 'have the clients make a key in shares, and print its public half',
  examples: [
    'hushbus key new backups --for age',
    'hushbus key new staff-ca --for ssh-ca --principal deploy --max-validity 8h > ca.pub',
  ],
})
  .argument('<name>')
  .addOption(
    new Option('--for <purpose>', 'all that it will ever do')
      .choices(purposes)
      .makeOptionMandatory(),
  )
  .option(
    '--user <name>',
    'a user, a client or a @group that may use it (default: the first user)',
    repeated,
  )
  .option('--require-approval', 'operators must approve each use')
  .option('--principal <name>', 'ssh-ca: a name that its certificates may have', repeated)
  .option(
    '--max-validity <time>',
    'ssh-ca: how far ahead a certificate may end (default: 1d)',
    validityOf,
  )
  .option('--host', 'ssh-ca: sign host certificates, in place of user certificates')
  .action(async (name: string, options: NewOptions) => {
    const { for: purpose, principal, maxValidity, host, user } = options;
    if (purpose === 'ssh-ca' && !principal) {
      throw new HushbusError(
        'an ssh-ca key needs at least one principal. Pass --principal with an account or host that it may certify.',
        'usage',
      );
    }
    const hasPolicy = purpose === 'ssh-ca' || principal || maxValidity || host;
    const policy = {
      certificates: host ? ('host' as const) : ('user' as const),
      principals: [...new Set(principal)],
      maxValidityMs: maxValidity ?? usualValidityMs,
    };
    await printPublic(
      await makeKey(options, {
        name,
        purpose,
        users: user && readerNames(user),
        needsApproval: options.requireApproval ?? false,
        policy: hasPolicy ? policy : undefined,
      }),
    );
  });

const list = command('list', {
  summary: 'name the keys, with their purposes and users',
  examples: ['hushbus key list', 'hushbus key list --json'],
})
  .option('--json', 'print JSON')
  .action(async (options: Caller & { json?: true }) => {
    const keys = await keysOf(options);
    if (options.json) return output(json(keys));
    if (keys.length === 0) return say('There are no keys yet. `hushbus key new` makes one.');
    await output(table(keys.map(keyRow)));
  });

const show = command('public', {
  summary: "print a key's public half: an age recipient, or an SSH public key",
  examples: ['hushbus key public backups'],
})
  .argument('<name>')
  .action(async (name: string, options: Caller) =>
    printPublic((await findKey(options, name)).listing),
  );

const identity = command('identity', {
  summary: 'print the file with which age and sops decrypt through the clients',
  examples: ['hushbus key identity backups > backups.id'],
})
  .argument('<name>')
  .action(async (name: string, options: Caller) => output(await identityFile(options, name)));

const users = command('users', {
  summary: 'show who may use a key, or change that once the operators approve',
  examples: ['hushbus key users backups', 'hushbus key users backups --add @ops --remove user-1'],
})
  .argument('<name>')
  .option('--add <user>', 'a user, a client or a @group', repeated)
  .option('--remove <user>', 'a present user', repeated)
  .addOption(proposeOption())
  .action(
    async (given: string, options: ProposingOptions & { add?: string[]; remove?: string[] }) => {
      const [add, remove] = [readerNames(options.add), readerNames(options.remove)];
      if (add.length + remove.length === 0) {
        return output(`${(await findKey(options, given)).listing.users.join('\n')}\n`);
      }
      const name = await changeKeyUsers(options, given, add, remove);
      if (name) say(`Changed the users of ${quoted(name)}.`);
    },
  );

const policy = command('policy', {
  summary: "show a key's terms, or change them once the operators approve",
  examples: [
    'hushbus key policy staff-ca',
    'hushbus key policy staff-ca --principal deploy --principal web',
  ],
})
  .argument('<name>')
  .option('--require-approval', 'operators must approve each use')
  .option('--no-require-approval', 'they need not')
  .option(
    '--principal <name>',
    'ssh-ca: a name in the list that replaces the present one',
    repeated,
  )
  .option('--max-validity <time>', 'ssh-ca: how far ahead a certificate may end', validityOf)
  .addOption(proposeOption())
  .action(async (given: string, options: TermsOptions) => {
    const { requireApproval: needsApproval, principal, maxValidity: maxValidityMs } = options;
    const wanted = {
      needsApproval,
      principals: principal && [...new Set(principal)],
      maxValidityMs,
    };
    if (Object.values(wanted).every((each) => each === undefined)) {
      return output(table([keyRow((await findKey(options, given)).listing)]));
    }
    const name = await changeKeyPolicy(options, given, wanted);
    if (name) say(`Changed the terms of ${quoted(name)}.`);
  });

const destroy = command('delete', {
  summary: 'have the clients erase their shares of a key, once the operators approve',
  examples: ['hushbus key delete backups'],
})
  .argument('<name>')
  .addOption(proposeOption())
  .action(async (given: string, options: ProposingOptions) => {
    const name = await deleteKey(options, given);
    if (name) say(`Deleted ${quoted(name)}: too few shares are left to use it.`);
  });

export const key = new Command('key')
  .description('make and manage keys that are never put together')
  .addHelpText('after', '\nExamples:\n  hushbus key new backups --for age\n  hushbus key list');
for (const each of [create, list, show, identity, users, policy, destroy]) key.addCommand(each);

async function printPublic({ name, publicKey }: KeyListing): Promise<void> {
  if (publicKey) return output(`${publicKey}\n`);
  throw new HushbusError(
    `too few clients have yet proved their shares of ${quoted(name)}. See \`hushbus status\`.`,
  );
}

function validityOf(text: string): number {
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= 1000 && ms <= longestValidityMs) return ms;
  throw new InvalidArgumentError('Give a time such as 30m, 8h or 52w, from a second to 100 years.');
}
