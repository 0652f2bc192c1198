import { makeRescueKey } from '../../api/offline/rescue/pieces.ts';
import { HushbusError } from '../../domain/errors.ts';
import { command } from '../command.ts';
import { output, say } from '../terminal.ts';

export const rescueKey = command('rescue-key', {
  summary: 'make a key for one rescue, and print its public half for the operators',
  examples: ['hushbus rescue-key rescue.key > rescue.pub'],
})
  .argument('<file>', 'a new file for the private half')
  .action(async (file: string) => {
    if (file === '-') throw new HushbusError('name a file for the private half', 'usage');
    const { publicText, fingerprint } = makeRescueKey(file);
    await output(publicText);
    say(`Send the public half to each operator, and keep ${file} here.`);
    say(`Tell them its fingerprint by another route, such as a call: ${fingerprint}`);
  });
