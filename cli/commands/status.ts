import type { Caller } from '../../api/calling/requests.ts';
import { folderStatus } from '../../api/calling/status.ts';
import { command } from '../command.ts';
import { json } from '../output/format.ts';
import { output } from '../terminal.ts';

export const status = command('status', {
  summary: 'show how the deployment stands; exits 1 when anything needs attention',
  examples: ['hushbus status', 'hushbus status --json'],
})
  .option('--json', 'print JSON')
  .action(async (options: Caller & { json?: true }) => {
    const report = await folderStatus(options);
    const { healthy, proxies, dashboardUrl } = report;
    if (!healthy) process.exitCode = 1;
    if (options.json) return output(json(report));

    const { statusText } = await import('../output/status-text.ts');
    await output(
      statusText(report, proxies) + (dashboardUrl ? `Dashboard: ${dashboardUrl}\n` : ''),
    );
  });
