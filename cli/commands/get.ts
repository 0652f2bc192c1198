import type { ReadOptions } from '../../api/secrets/secrets.ts';
import { prepareRecovery } from '../../api/secrets/secrets.ts';
import { asBuffer } from '../../domain/bytes.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { SecretListing } from '../../domain/report/listings.ts';
import { isHarmless, listed, quoted } from '../../domain/text.ts';
import {
  command,
  proposeOption,
  reasonOption,
  waitOf,
  waitOption,
  wholeNumber,
} from '../command.ts';
import { openDestination } from '../output/destination.ts';
import { say } from '../terminal.ts';

export const get = command('get', {
  summary: 'recover a secret, to standard output or a file',
  examples: ['hushbus get db-key -o key.pem', 'hushbus get disk-key --as user-2 --via-cascade'],
})
  .argument('<name>')
  .option('-o, --output <file>', 'write it to this private file; - is standard output')
  .option('--as <reader>', 'the user or client that asks (default: its first reader here)')
  .option(
    '--revision <number>',
    'an old revision: see `hushbus history`',
    wholeNumber(1, Number.MAX_SAFE_INTEGER),
  )
  .option('--via-cascade', 'reach the clients through the mixes')
  .addOption(waitOption())
  .addOption(reasonOption())
  .addOption(proposeOption())
  .action(async (given: string, options: ReadOptions & { output?: string }, self) => {
    const { secret, recover } = await prepareRecovery({ ...options, waitMs: waitOf(self) }, given);
    const { name, size } = secret;
    const destination = await openDestination(options.output ?? '-', { ...options, bytes: size });

    const answer = await recover();
    if ('proposal' in answer) {
      throw new HushbusError(
        `${quoted(name)} needs approval. Run this again once proposal ${answer.proposal} has it.`,
      );
    }

    if (answer.bad.length > 0)
      say(`Warning: ${listed(answer.bad)} sent a bad share, which was not used.`);
    try {
      destination.write(destination.isTerminal ? forTerminal(secret, answer.bytes) : answer.bytes);
    } catch (error) {
      if (secret.needsApproval) say(`${quoted(name)} was not delivered, and its approval is used.`);
      throw error;
    }
  });

/** Nobody can tell beforehand whether a secret is text, and an approval must not go for nothing. */
export function forTerminal(
  { name, needsApproval }: Pick<SecretListing, 'name' | 'needsApproval'>,
  bytes: Uint8Array,
): Uint8Array | string {
  const text = asBuffer(bytes).toString();
  if (!text.includes('\ufffd') && isHarmless(text.replace(/\r?\n|\t/g, ''))) return bytes;
  if (!needsApproval) {
    throw new HushbusError(`${quoted(name)} is not plain text. Use -o FILE, or a pipe.`, 'usage');
  }
  say(`${quoted(name)} is not plain text, and its approval is used, so here it is in base64:`);
  return `${asBuffer(bytes).toString('base64')}\n`;
}
