// `key new` and `key import`, which take the same terms.

import { type Command, Option } from 'commander';
import type { Caller } from '../../api/calling/requests.ts';
import { readerNames } from '../../api/governance/rights.ts';
import { makeKey } from '../../api/keys/keys.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { KeyListing } from '../../domain/keys/listing.ts';
import {
  editedPolicy,
  isOffered,
  type PurposeName,
  purposeNames,
  purposeOf,
} from '../../domain/keys/purposes/table.ts';
import { quoted } from '../../domain/text.ts';
import { command, repeated } from '../command.ts';
import { readSecret } from '../input/secret-input.ts';
import { unlockerOf } from '../input/unlocker.ts';
import { output, say } from '../terminal.ts';
import { editsIn, type PolicyOptions, policyOptions } from './key-policy-options.ts';

interface NewOptions extends Caller, PolicyOptions {
  readonly for: PurposeName;
  readonly user?: string[];
  readonly requireApproval?: true;
  readonly host?: true;
  readonly subject?: string;
  readonly intermediates?: true;
}

const create = command('new', {
  summary: 'have the clients make a key in shares, and print its public half',
  examples: [
    'hushbus key new backups --for age',
    'hushbus key new staff-ca --for ssh-ca --principal deploy --max-validity 8h > ca.pub',
    'hushbus key new services --for x509-ca --subject "Example Root" --domain example.com > root.pem',
  ],
})
  .argument('<name>')
  .action(async (name: string, options: NewOptions) => {
    const request = requestFor(name, options);
    const { caution } = purposeOf(request);
    if (caution) say(caution);
    await printPublic(options, await makeKey(options, request));
  });

const bringIn = command('import', {
  summary: 'put an age identity or an Ed25519 key into shares, and print its public half',
  examples: [
    'hushbus key import backups keys.txt --for age',
    'hushbus key import deploy ~/.ssh/id_ed25519 --for ssh-login',
    'hushbus key import services root.key --for x509-ca --certificate root.pem --domain example.com',
  ],
})
  .argument('<name>')
  .argument(
    '<file>',
    "an age identity, or a key in OpenSSH's or PKCS#8's form; - is standard input",
  )
  .option('--certificate <file>', "x509-ca: the root's certificate, unless it is in the key's file")
  .action(async (name: string, file: string, options: NewOptions & { certificate?: string }) => {
    const request = requestFor(name, options);
    const isRoot = isOffered(request, 'x509');
    if (options.certificate !== undefined && !isRoot) {
      throw new HushbusError('only an x509-ca key takes --certificate', 'usage');
    }
    options.dir.requireDeployment();
    const { scalarIn } = await import('../../api/gateways/private-key.ts');
    const path = file === '-' ? 'the input' : file;
    const contents = await readSecret(file, options.timeout);
    const scalar = await scalarIn(contents, path, options.for, unlockerOf(path));

    const { certificate: other } = options;
    const root = isRoot
      ? (await import('../../api/keys/x509-import.ts')).rootToImport(
          other === undefined ? contents : await readSecret(other, options.timeout),
          other ?? path,
          scalar,
          request.policy,
        )
      : undefined;
    const terms = { ...request, policy: root?.policy ?? request.policy };
    const whole = { scalar, certificate: root?.certificate };
    await printPublic(options, await makeKey(options, terms, whole));
    say(
      'Every copy of the private key still works, with no log and no approval, so destroy those.',
    );
  });

export const makingCommands = [create, bringIn].map(withTerms);

export async function printPublic(caller: Caller, listing: KeyListing): Promise<void> {
  const { name, publicKey, point } = listing;
  if (publicKey) return output(`${publicKey}\n`);
  if (point && isOffered(listing, 'x509')) {
    return output(await (await import('../../api/keys/x509.ts')).signRoot(caller, name));
  }
  throw new HushbusError(
    `too few clients have yet proved their shares of ${quoted(name)}. See \`hushbus status\`.`,
  );
}

function withTerms(making: Command): Command {
  making
    .addOption(
      new Option('--for <purpose>', 'all that it will ever do')
        .choices(purposeNames)
        .makeOptionMandatory(),
    )
    .option(
      '--user <name>',
      'a user, a client or a @group that may use it (default: the first user)',
      repeated,
    )
    .option('--require-approval', 'operators must approve each use')
    .option('--host', 'ssh-ca: sign host certificates, in place of user certificates')
    .option('--subject <text>', "x509-ca: the root's common name")
    .option('--intermediates', 'x509-ca: also sign intermediate authorities, each with approval');
  for (const option of policyOptions()) making.addOption(option);
  return making;
}

function requestFor(name: string, options: NewOptions) {
  const { for: purpose, host, subject, intermediates, user } = options;
  const policy = editedPolicy(
    { purpose },
    {
      ...editsIn(options),
      ...(host && { certificates: 'host' }),
      ...(subject !== undefined && { subject: subject.replace(/^\/?CN=/, '') }),
      ...(intermediates && { intermediates }),
    },
  );
  if (policy && 'principals' in policy && policy.principals.length === 0) {
    throw new HushbusError(
      'an ssh-ca key needs at least one principal. Pass --principal with an account or host that it may certify.',
      'usage',
    );
  }
  const needsApproval = options.requireApproval ?? false;
  return { name, purpose, users: user && readerNames(user), needsApproval, policy };
}
