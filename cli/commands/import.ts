import { type ImportOptions, importSecrets } from '../../api/secrets/import.ts';
import { readEntries } from '../../config/entries/read.ts';
import { HushbusError } from '../../domain/errors.ts';
import { counted, plainOrQuoted } from '../../domain/text.ts';
import { command, proposeOption, reasonOption, repeated } from '../command.ts';
import { readSecret } from '../input/secret-input.ts';
import { output, say } from '../terminal.ts';

export const importCommand = command('import', {
  summary: 'store each entry of a .env or flat JSON file, all or none',
  examples: [
    'hushbus import .env --prefix prod/',
    'sops -d --output-type json prod.env | hushbus import - --prefix prod/ --replace',
  ],
  timeout: '2m',
})
  .argument('<file>', '- is standard input')
  .option('--prefix <prefix>', 'put this before each name')
  .option('--replace', 'replace the secrets that exist. Outside a prefix, that is one proposal')
  .option(
    '--dry-run',
    'check the file and the rights, name what would be stored, and store nothing',
  )
  .option(
    '--reader <name>',
    'outside a prefix: a user, client or @group that may recover them',
    repeated,
  )
  .option('--require-approval', 'outside a prefix: make each recovery wait for the operators')
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (file: string, options: ImportOptions) => {
    options.dir.requireDeployment();
    if (file === '-' && process.stdin.isTTY)
      throw new HushbusError('give a file, or pipe one in', 'usage');
    const entries = readEntries(await readSecret(file, options.timeout));
    const { added, replaced, proposal } = await importSecrets(options, entries);

    if (options.dryRun) {
      const lines = (verb: string, names: readonly string[]) =>
        names.map((name) => `${verb} ${plainOrQuoted(name)}\n`);
      await output([...lines('add', added), ...lines('replace', replaced)].join(''));
      return say('Nothing was stored.');
    }
    const replacing =
      proposal === undefined
        ? `replaced ${replaced.length}`
        : `proposed to replace ${replaced.length}`;
    say(
      `Added ${counted(added.length, 'secret')}${replaced.length > 0 ? `, and ${replacing}` : ''}.`,
    );
  });
