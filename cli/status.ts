import type { Status } from '../actors/common/status.ts';
import { type CommonOptions, command } from './command.ts';
import { dashboardUrlOf } from './dashboard-url.ts';
import { json } from './format.ts';
import { allRoles, askRole } from './local-actors.ts';
import { processesOf } from './processes.ts';
import { proxiesOf } from './proxies.ts';
import { statusText } from './status-text.ts';
import { output } from './terminal.ts';

export const status = command('status', {
  summary: 'show how the deployment stands; exits 1 when redundancy is down or an alarm stands',
  examples: ['hushbus status', 'hushbus status --json'],
})
  .option('--json', 'print JSON')
  .action(async (options: CommonOptions & { json?: true }) => {
    const report = await askRole<Status>(options, allRoles, 'status');
    const processes = await processesOf(options.dir);
    const dashboardUrl = (await dashboardUrlOf(options.dir)) ?? null;
    const proxies = await proxiesOf(options.dir);
    const text = statusText(report, proxies) + (dashboardUrl ? `Dashboard: ${dashboardUrl}\n` : '');
    await output(options.json ? json({ ...report, processes, dashboardUrl, proxies }) : text);
    if (!report.healthy) process.exitCode = 1;
  });
