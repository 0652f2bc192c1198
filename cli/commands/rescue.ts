import type { Caller } from '../../api/requests.ts';
import { rescueSecret } from '../../api/rescue/rescue.ts';
import { describeDealing, shortId } from '../../domain/deployment/rescue.ts';
import { listed, quoted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { openDestination } from '../destination.ts';
import { dealtOption } from '../rescue-options.ts';
import { progress, say } from '../terminal.ts';
import { forTerminal } from './get.ts';

interface Options extends Caller {
  readonly output?: string;
  readonly key?: string;
  readonly dealt?: number;
  readonly deployment?: string;
}

export const rescue = command('rescue', {
  summary: "recover a secret or an age key from clients' folders or pieces, with nothing running",
  examples: [
    'hushbus rescue db-key /mnt/a/client-1 /mnt/b/client-2 /mnt/c/client-4 -o key.pem',
    'hushbus rescue db-key ann.piece bob.piece eve.piece --key rescue.key',
  ],
})
  .argument('<name>')
  .argument('<source...>', "a client's folder, a piece of one, or a copy of the log")
  .option('-o, --output <file>', 'write it to this private file; - is standard output')
  .option('--key <file>', 'the private key from `rescue-key`, which opens pieces')
  .addOption(dealtOption())
  .option('--deployment <id>', 'the start of its id, if the sources are of several')
  .action(async (given: string, sources: string[], options: Options) => {
    const { output = '-', key, dealt, deployment } = options;
    const inputs = key === undefined ? sources : [...sources, key];
    const destination = await openDestination(output, { ...options, inputs });

    const rescued = await rescueSecret({ name: given, sources, key, dealt, deployment, progress });
    const { name, bytes, round, clients, events } = rescued;
    for (const warning of rescued.warnings) say(`Warning: ${warning}`);
    const secret = { name, needsApproval: false };
    const content = destination.isTerminal ? forTerminal(secret, bytes) : bytes;
    say(
      `Rescued ${quoted(name)}, ${describeDealing(rescued)}, from the shares of ${listed(clients)} in ${round}. That is by ${events} events of the deployment ${shortId(rescued.deployment)}.`,
    );
    if (rescued.purpose) {
      say('This age identity is the whole key. No log sees its uses, and no renewal ends it.');
    }
    destination.write(content);
  });
