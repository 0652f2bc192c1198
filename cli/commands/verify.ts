import type { Caller } from '../../api/calling/requests.ts';
import { verifyShares } from '../../api/calling/status.ts';
import { command } from '../command.ts';
import { json } from '../output/format.ts';
import { standingText } from '../output/status-text.ts';
import { output } from '../terminal.ts';

export const verify = command('verify', {
  summary: 'have every client check its shares now; exits 1 unless all are valid',
  examples: ['hushbus verify'],
  timeout: '2m',
})
  .option('--json', 'print JSON')
  .action(async (options: Caller & { json?: true }) => {
    const status = await verifyShares(options);
    const { healthy, clients, alarms, troubles } = status;
    await output(
      options.json ? json({ healthy, clients, alarms, troubles }) : standingText(status),
    );
    if (!healthy) process.exitCode = 1;
  });
