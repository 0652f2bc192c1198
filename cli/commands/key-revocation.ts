// The subcommands of `key` that are about what an authority has issued.

import { InvalidArgumentError } from 'commander';
import type { Caller } from '../../api/calling/requests.ts';
import {
  certificatesOf,
  krlOf,
  type RevokeOptions,
  revokeCertificates,
} from '../../api/keys/revocation.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Issued } from '../../domain/keys/issued/register.ts';
import { isOffered } from '../../domain/keys/purposes/table.ts';
import {
  describeIssued,
  intermediateMark,
  revocationCauses,
} from '../../domain/report/words/certificates.ts';
import { counted, plainOrQuoted, quoted } from '../../domain/text.ts';
import { command, reasonOption, wholeNumber } from '../command.ts';
import { openDestination } from '../output/destination.ts';
import { json, moment, table } from '../output/format.ts';
import { output, say } from '../terminal.ts';

const certificates = command('certificates', {
  summary: "list an authority's certificates that have not ended",
  examples: ['hushbus key certificates staff-ca'],
})
  .argument('<name>')
  .option('--json', 'print JSON')
  .action(async (name: string, options: Caller & { json?: true }) => {
    const { certificates } = await certificatesOf(options, name);
    if (options.json) return output(json(certificates.map(forScripts)));
    if (certificates.length === 0) return say(`${quoted(name)} has no live certificates.`);
    const headings = ['ID', 'USER', 'SERIAL', 'SUBJECT', 'ENDS', 'STATE', 'KEY'];
    await output(table([headings, ...certificates.map(rowOf)]));
  });

const revoke = command('revoke', {
  summary: "revoke a certificate, with one operator's key or as the user who asked for it",
  examples: ['hushbus key revoke staff-ca --serial 42', 'hushbus key revoke staff-ca --id 1207'],
})
  .argument('<name>')
  .option('--serial <number>', 'its serial, in decimal or after 0x in hexadecimal', serialOf)
  .option('--id <id>', 'its id in `key certificates`', wholeNumber(1, Number.MAX_SAFE_INTEGER))
  .option(
    '--key <fingerprint>',
    'every certificate for this key, such as SHA256:...',
    fingerprintOf,
  )
  .addOption(reasonOption())
  .option('--as <name>', 'the user that asked for it, or the client whose operator you are')
  .option('--operator-key <file>', 'your key (default: DIR/operators/CLIENT.key)')
  .action(
    async (
      name: string,
      options: RevokeOptions & { serial?: bigint; id?: number; key?: string },
    ) => {
      const { serial, id, key: fingerprint } = options;
      if ((serial ?? id ?? fingerprint) === undefined) {
        throw new HushbusError(
          'name the certificate with --serial, --id or --key. To end a whole key, run `hushbus key delete`',
          'usage',
        );
      }
      const wanted = { serial, id, fingerprint };
      const { selected, wereRevoked } = await revokeCertificates(options, name, wanted);
      for (const each of selected) {
        say(`${wereRevoked ? 'Already revoked:' : 'Revoked'} ${describeIssued(each)}.`);
      }
      for (const warning of krlOf(await certificatesOf(options, name)).warnings)
        say(`Warning: ${warning}`);
      say(
        'Servers accept a revoked certificate until they have a new list from `hushbus key revoked`.',
      );
    },
  );

const revoked = command('revoked', {
  summary: "write an authority's revocation list: a KRL for sshd, or an X.509 CRL",
  examples: [
    'hushbus key revoked staff-ca -o /etc/ssh/revoked-keys',
    'hushbus key revoked services -o crl.pem',
  ],
})
  .argument('<name>')
  .option('-o, --output <file>', 'where to write it (default: standard output)')
  .action(async (name: string, options: Caller & { output?: string }) => {
    const destination = await openDestination(options.output ?? '-', {
      ...options,
      isPublic: true,
    });
    const listing = await certificatesOf(options, name);
    const isX509 = isOffered(listing, 'x509');
    if (destination.isTerminal && !isX509) {
      throw new HushbusError('the list is not text. Pass -o FILE, or redirect it.', 'usage');
    }
    const { list, count, warnings } = isX509
      ? await (await import('../../api/keys/x509.ts')).signedCrl(options, name)
      : krlOf(listing);
    destination.write(list);
    for (const warning of warnings) say(`Warning: ${warning}`);
    if (!destination.isStandardOutput) say(`The list revokes ${counted(count, 'certificate')}.`);
  });

export const revocationCommands = [certificates, revoke, revoked];

function rowOf(issued: Issued): string[] {
  const { id, user, serial, ends, revoked, fingerprint } = issued;
  const subject = plainOrQuoted(issued.subject) + intermediateMark(issued);
  const state = revoked ? revocationCauses[revoked.cause] : 'good';
  // A longer serial than OpenSSH's is of X.509, whose tools print it in hexadecimal.
  const shown =
    BigInt(serial) < 2n ** 64n ? serial : `0x${BigInt(serial).toString(16).toUpperCase()}`;
  return [String(id), user, shown, subject, moment(ends), state, fingerprint];
}

function forScripts(issued: Issued) {
  const { id, user, serial, subject, fingerprint, isIntermediate } = issued;
  const validBefore = new Date(issued.ends).toISOString();
  const revoked = issued.revoked?.cause;
  return { id, user, serial, subject, fingerprint, validBefore, isIntermediate, revoked };
}

function serialOf(text: string): bigint {
  if (/^(\d{1,60}|0x[\da-f]{1,50})$/i.test(text)) return BigInt(text);
  throw new InvalidArgumentError('Give a number in decimal, or in hexadecimal after 0x.');
}

function fingerprintOf(text: string): string {
  if (/^SHA256:[A-Za-z0-9+/]{43}$/.test(text)) return text;
  throw new InvalidArgumentError('Give a fingerprint as `ssh-keygen -l` prints it: SHA256:...');
}
