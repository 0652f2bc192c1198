import type { PutOptions } from '../../api/secrets/secrets.ts';
import { putSecret } from '../../api/secrets/secrets.ts';
import { HushbusError } from '../../domain/errors.ts';
import { command, proposeOption, reasonOption, repeated } from '../command.ts';
import { readSecret } from '../input/secret-input.ts';

export const put = command('put', {
  summary: 'deal a secret to the clients, from a file or standard input',
  examples: [
    'hushbus put db-key key.pem',
    'openssl rand 32 | hushbus put disk-key --reader user-1',
  ],
})
  .argument('<name>', 'any text, up to 200 bytes')
  .argument('[file]', 'up to 16 MiB')
  .option(
    '--reader <name>',
    'a user, client or @group that may recover it (default: the user who deals, else the first)',
    repeated,
  )
  .option('--require-approval', 'make each recovery wait for the operators')
  .option(
    '--replace',
    'replace a secret of this name. Outside a prefix, the operators must approve',
  )
  .option('--allow-empty', 'let --replace put nothing in the place of a secret')
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (name: string, file: string | undefined, options: PutOptions) => {
    options.dir.requireDeployment();
    // Node reads every byte that is not UTF-8 as this, so different names would become one.
    if (name.includes('\ufffd')) throw new HushbusError('the name is not valid UTF-8', 'usage');
    await putSecret(options, name, await readSecret(file, options.timeout));
  });
