import { ApprovalNeededError } from '../../api/governance/approval-wait.ts';
import type { UseOptions } from '../../api/keys/key-use.ts';
import { command, reasonOption, waitOf, waitOption } from '../command.ts';
import { readSecret } from '../input/secret-input.ts';
import { output, say } from '../terminal.ts';
import { validityOf } from './key-policy-options.ts';

interface CertifyOptions extends UseOptions {
  readonly validFor: number;
  readonly intermediate?: true;
}

const certify = command('certify', {
  summary: 'have an x509-ca key sign a signing request, and print the certificate',
  examples: [
    'hushbus key certify services web.csr --valid-for 30d > web.pem',
    'hushbus key certify services vault.csr --valid-for 90d --intermediate > vault.pem',
  ],
})
  .argument('<name>', 'the x509-ca key')
  .argument('<file>', 'a signing request in PEM or DER; - is standard input')
  .requiredOption('--valid-for <time>', 'when the certificate ends, such as 30d', validityOf)
  .option('--intermediate', 'certify an authority, which operators must approve')
  .option('--as <name>', "the user that asks (default: the key's first user here)")
  .addOption(waitOption())
  .addOption(reasonOption())
  .action(async (name: string, path: string, options: CertifyOptions, self) => {
    const { certifyRequest } = await import('../../api/keys/x509.ts');
    const request = {
      file: await readSecret(path, options.timeout),
      path: path === '-' ? 'the input' : path,
      validForMs: options.validFor,
      isIntermediate: options.intermediate ?? false,
    };
    const waiting = (id: number) => say(`Waiting for the operators to approve proposal ${id}.`);
    const asking = { ...options, waitMs: waitOf(self), waiting };
    const certificate = await certifyRequest(asking, name, request).catch((error) => {
      if (error instanceof ApprovalNeededError) {
        error.message += `. Once operators have run \`hushbus approve ${error.proposal}\`, run this again.`;
      }
      throw error;
    });
    await output(certificate);
  });

export const certifyingCommands = [certify];
