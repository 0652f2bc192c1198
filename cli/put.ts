import type { Change } from '../domain/governance/change.ts';
import { quoted } from '../domain/text.ts';
import { command, repeated } from './command.ts';
import { askRole } from './local-actors.ts';
import { approveHere, type ProposingOptions, proposeOption } from './proposal.ts';
import { readSecret } from './secret-input.ts';
import { output, say } from './terminal.ts';

interface PutOptions extends ProposingOptions {
  readonly reader?: string[];
  readonly replace?: true;
  readonly requireApproval?: true;
}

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
    'a user or client that may recover it (default: the first user)',
    repeated,
  )
  .option('--require-approval', 'make each recovery wait for the operators')
  .option('--replace', 'replace a secret of this name, once the operators approve')
  .addOption(proposeOption())
  .action(async (name: string, file: string | undefined, options: PutOptions) => {
    options.dir.requireDeployment();
    const { reader: readers, replace, requireApproval: needsApproval } = options;
    const bytes = await readSecret(file, options.timeout);
    const request = { name, bytes, readers, replace, needsApproval };
    const dealt = await askRole<{ text: string; proposal?: number }>(
      options,
      ['dealer'],
      'put',
      request,
    );
    say(`${dealt.text}.`);
    if (bytes.length === 0) say('Warning: the input was empty, so this secret has no bytes.');
    if (dealt.proposal === undefined) return;

    await output(`${dealt.proposal}\n`);
    const isMeant = (change: Change) =>
      replace === true && change.kind === 'replace' && change.name === name;
    if (await approveHere(options, dealt.proposal, isMeant)) say(`Replaced ${quoted(name)}.`);
  });
