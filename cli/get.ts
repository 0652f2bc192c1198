import type { Recovered } from '../actors/reader/reader.ts';
import { asBuffer } from '../domain/bytes.ts';
import { HushbusError } from '../domain/errors.ts';
import type { Change } from '../domain/governance/change.ts';
import { listed, printable, quoted } from '../domain/text.ts';
import { command } from './command.ts';
import { askFirst, readerFor } from './local-actors.ts';
import { requireOutFile, writeOutFile } from './out-file.ts';
import { approveHere, type ProposingOptions, proposeOption } from './proposal.ts';
import { output, say } from './terminal.ts';

interface GetOptions extends ProposingOptions {
  readonly output?: string;
  readonly as?: string;
  readonly viaCascade?: true;
}

export const get = command('get', {
  summary: 'recover a secret, to standard output or a file',
  examples: ['hushbus get db-key -o key.pem', 'hushbus get disk-key --as user-2 --via-cascade'],
})
  .argument('<name>')
  .option('-o, --output <file>', 'write it to this file, which only you can read')
  .option('--as <reader>', 'the user or client that asks (default: its first reader here)')
  .option('--via-cascade', 'reach the clients through the mixes')
  .addOption(proposeOption())
  .action(async (name: string, options: GetOptions) => {
    if (options.output) requireOutFile(options.output);
    const reader = [options.as ?? (await readerFor(options, name))];
    const request = { name, viaCascade: options.viaCascade };
    const isMeant = (change: Change) =>
      change.kind === 'recover' && change.name === name && reader.includes(change.reader);

    let answer = await askFirst<Recovered>(options, reader, 'get', request);
    if ('proposal' in answer && (await approveHere(options, answer.proposal, isMeant))) {
      answer = await askFirst<Recovered>(options, reader, 'get', request);
    }
    if ('proposal' in answer) {
      throw new HushbusError(
        `${quoted(name)} needs approval. Run this again once proposal ${answer.proposal} has it.`,
      );
    }

    if (answer.bad.length > 0)
      say(`Warning: ${listed(answer.bad)} sent a bad share, which was not used.`);
    if (options.output) return writeOutFile(options.output, answer.bytes);
    if (process.stdout.isTTY && !isPlainText(answer.bytes)) {
      throw new HushbusError(`${quoted(name)} is not plain text. Use -o FILE, or a pipe.`, 'usage');
    }
    await output(answer.bytes);
  });

function isPlainText(bytes: Uint8Array): boolean {
  const text = asBuffer(bytes)
    .toString()
    .replace(/\r?\n|\t/g, '');
  return !text.includes('\ufffd') && printable(text) === text;
}
