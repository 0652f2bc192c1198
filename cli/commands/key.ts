import { Command } from 'commander';
import type { Caller } from '../../api/calling/requests.ts';
import { identityFile } from '../../api/gateways/age/identities.ts';
import type { ProposingOptions } from '../../api/governance/proposals.ts';
import { type EditOptions, readerNames } from '../../api/governance/rights.ts';
import {
  changeKeyPolicy,
  changeKeyUsers,
  deleteKey,
  findKey,
  keysOf,
} from '../../api/keys/keys.ts';
import { HushbusError } from '../../domain/errors.ts';
import { quoted } from '../../domain/text.ts';
import { command, jsonOption, proposeOption, reasonOption, repeated } from '../command.ts';
import { json, table } from '../output/format.ts';
import { keyRow } from '../output/key-text.ts';
import { output, say } from '../terminal.ts';
import { sayEnds, withExpiringAdd } from '../time-options.ts';
import { certifyingCommands } from './key-certify.ts';
import { makingCommands, printPublic } from './key-making.ts';
import { editsIn, type PolicyOptions, policyOptions } from './key-policy-options.ts';
import { revocationCommands } from './key-revocation.ts';

interface TermsOptions extends ProposingOptions, PolicyOptions {
  readonly requireApproval?: boolean;
  readonly json?: true;
}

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
  summary: "print a key's public half: an age recipient, an SSH public key or a root certificate",
  examples: ['hushbus key public backups'],
})
  .argument('<name>')
  .action(async (name: string, options: Caller) =>
    printPublic(options, (await findKey(options, name)).listing),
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
  .addOption(jsonOption())
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (given: string, options: EditOptions & { json?: true }) => {
    const [add, remove] = [readerNames(options.add), readerNames(options.remove)];
    if (add.length + remove.length === 0) {
      const { name, users, ends } = (await findKey(options, given)).listing;
      if (options.json) return output(json({ name, users, ends }));
      await output(`${users.join('\n')}\n`);
      return sayEnds(ends);
    }
    const name = await changeKeyUsers(options, given, add, remove);
    if (name) say(`Changed the users of ${quoted(name)}.`);
  });
withExpiringAdd(users);

const policy = command('policy', {
  summary: "show a key's terms, or change them once the operators approve",
  examples: [
    'hushbus key policy staff-ca',
    'hushbus key policy staff-ca --principal deploy --principal web',
    'hushbus key policy staff-ca --forbid permit-port-forwarding',
  ],
})
  .argument('<name>')
  .option('--require-approval', 'operators must approve each use')
  .option('--no-require-approval', 'they need not')
  .option('--json', 'print the terms as JSON')
  .addOption(proposeOption())
  .action(async (given: string, options: TermsOptions) => {
    const [needsApproval, edits] = [options.requireApproval, editsIn(options)];
    if (needsApproval === undefined && !edits) {
      const { listing } = await findKey(options, given);
      return output(options.json ? json(listing) : table([keyRow(listing)]));
    }
    if (options.json) throw new HushbusError('--json only shows the terms', 'usage');
    const name = await changeKeyPolicy(options, given, { ...edits, needsApproval });
    if (name) say(`Changed the terms of ${quoted(name)}.`);
  });

for (const option of policyOptions()) policy.addOption(option);
policy
  .option('--no-require', 'ssh-ca: require no option or extension')
  .option('--no-forbid', 'ssh-ca: forbid none')
  .option('--no-ip-range', 'x509-ca: certify no addresses')
  .addHelpText('after', '\nEach list that you give takes the place of the present one.');

const destroy = command('delete', {
  summary: 'have the clients erase their shares of a key, once the operators approve',
  examples: ['hushbus key delete backups'],
})
  .argument('<name>')
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (given: string, options: ProposingOptions) => {
    const name = await deleteKey(options, given);
    if (name) say(`Deleted ${quoted(name)}: too few shares are left to use it.`);
  });

export const key = new Command('key')
  .description('make and manage keys that are never put together')
  .addHelpText('after', '\nExamples:\n  hushbus key new backups --for age\n  hushbus key list');
for (const each of [
  ...makingCommands,
  list,
  show,
  identity,
  users,
  policy,
  ...certifyingCommands,
  ...revocationCommands,
  destroy,
])
  key.addCommand(each);
