import type { Caller } from '../../api/calling/requests.ts';
import { drill } from '../../api/calling/status.ts';
import { counted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { say } from '../terminal.ts';

export const corrupt = command('corrupt', {
  summary: "a drill: damage a client's shares, so as to watch them heal",
  examples: ['hushbus corrupt client-2'],
})
  .argument('<client>')
  .action(async (client: string, options: Caller) => {
    const damaged = await drill(options, client);
    say(
      `Damaged ${counted(damaged, 'share')} of ${client}. It has noticed, and will ask to be repaired.`,
    );
  });
