import type { Caller } from '../../api/calling/requests.ts';
import { dashboardUrlOf, proxiesOf } from '../../api/calling/status.ts';
import type { Started, UpOptions } from '../../api/hosting/up.ts';
import { runFolder } from '../../api/hosting/up.ts';
import { becomeOwner } from '../../config/owner.ts';
import { counted, listed } from '../../domain/text.ts';
import { command, repeated } from '../command.ts';
import { mainScript } from '../main-script.ts';
import { describeProxy } from '../output/status-text.ts';
import { stopRequested } from '../process/stop-signals.ts';
import { output, say } from '../terminal.ts';

export const up = command('up', {
  summary: "run NATS and this folder's actors until stopped, founding a deployment if needed",
  examples: ['hushbus up', 'hushbus up --except client-4 --except client-5'],
  timeout: '1m',
})
  .option('--except <name>', 'leave this actor stopped', repeated)
  .action(async (options: UpOptions) => {
    const stop = stopRequested();
    becomeOwner(options.dir, [process.execPath, mainScript]);
    // The deployment must not stop because nobody reads its output, as after `up | head -1`.
    process.stdout.on('error', () => {});
    const stopping = stop.then((cause) => say(`Stopping: ${cause}.`));
    await runFolder(options, mainScript, stopping, (started) => announce(options, started));
    process.exit();
  });

async function announce({ dir }: Caller, { running, absent }: Started): Promise<void> {
  for (const proxy of await proxiesOf(dir)) say(describeProxy(proxy));
  const without = absent.length > 0 ? `, without ${listed(absent)}` : '';
  const ready = `ready: ${counted(running, 'actor')} running${without}\n`;
  const url = await dashboardUrlOf(dir);
  await output(url ? `${ready}dashboard: ${url}\n` : ready).catch(() => say(ready.trim()));
}
