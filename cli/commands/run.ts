import { InvalidArgumentError, Option } from 'commander';
import { isSupervised } from '../../actors/host/supervisor/actor-process.ts';
import type { Caller } from '../../api/calling/requests.ts';
import { runActor } from '../../api/calling/run.ts';
import { type Address, parseListenAddress } from '../../config/address.ts';
import { becomeOwner } from '../../config/owner.ts';
import { command } from '../command.ts';
import { mainScript } from '../main-script.ts';
import { stopRequested } from '../process/stop-signals.ts';
import { say } from '../terminal.ts';

export const run = command('run', {
  summary: 'run one actor until stopped',
  examples: ['hushbus run client-1', 'hushbus run client-1 --metrics 9464'],
})
  .argument('<name>', 'an actor whose folder is here')
  .addOption(
    new Option(
      '--metrics <[host:]port>',
      'serve /metrics and /health, on loopback unless a host is given',
    )
      .env('HUSHBUS_METRICS')
      .argParser(listenAddress),
  )
  .action(async (name: string, { dir, metrics }: Caller & { metrics?: Address }) => {
    const stop = stopRequested();
    dir.requireActor(name);
    becomeOwner(dir, [mainScript], name);
    await runActor(
      dir,
      name,
      metrics,
      stop.then((cause) => {
        if (!isSupervised()) say(`Stopping ${name}: ${cause}.`);
      }),
    );
    process.exit();
  });

function listenAddress(text: string): Address {
  const address = parseListenAddress(text);
  if (!address) throw new InvalidArgumentError('Write it as PORT or HOST:PORT.');
  return address;
}
