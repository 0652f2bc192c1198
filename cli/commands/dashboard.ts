import type { Caller } from '../../api/calling/requests.ts';
import { dashboardUrlOf } from '../../api/calling/status.ts';
import { showDashboard } from '../../api/hosting/show-dashboard.ts';
import { command, wholeNumber } from '../command.ts';
import { stopRequested } from '../process/stop-signals.ts';
import { output, say } from '../terminal.ts';

export const dashboard = command('dashboard', {
  summary: "print the address of a dashboard, and serve one if this machine's actors do not",
  examples: ['hushbus dashboard', 'hushbus dashboard --port 8400'],
})
  .option('--port <n>', 'on 127.0.0.1 (default: dashboard.port)', wholeNumber(0, 65_535))
  .action(async (options: Caller & { port?: number }) => {
    const standing = await dashboardUrlOf(options.dir);
    if (standing) {
      if (options.port) say('A dashboard is running here already, so --port is not used.');
      return output(`${standing}\n`);
    }

    const serving = showDashboard(options, (url) => {
      output(`${url}\n`).catch(() => {});
      say('Open that address in a browser on this machine. Ctrl-C stops the dashboard.');
    });
    await Promise.race([serving, stopRequested()]);
    process.exit(0);
  });
