import { InvalidArgumentError } from 'commander';
import { serveTang } from '../../api/gateways/tang/server.ts';
import { loadSigner } from '../../api/gateways/tang/signer.ts';
import { Unlocker } from '../../api/gateways/tang/unlocker.ts';
import { type UseOptions, usersHere } from '../../api/keys/key-use.ts';
import { type Address, parseListenAddress } from '../../config/address.ts';
import { messageOf } from '../../domain/errors.ts';
import { command, reasonOption } from '../command.ts';
import { stopRequested } from '../process/stop-signals.ts';
import { say, sayingOnceInAWhile } from '../terminal.ts';

export const tang = command('tang', {
  summary: "serve Tang's protocol, so that clevis unlocks disks with this user's tang keys",
  examples: ['hushbus tang --listen 0.0.0.0:7500'],
  timeout: '15s',
})
  .requiredOption('--listen <[host:]port>', 'where to listen (default host: 127.0.0.1)', addressOf)
  .option('--as <name>', "the user or client that asks (default: each key's first user here)")
  .addOption(reasonOption())
  .action(async (options: UseOptions & { listen: Address }) => {
    const stopping = stopRequested();
    options.dir.requireDeployment();
    for (const name of usersHere(options)) options.dir.requireActor(name);

    const note = sayingOnceInAWhile();
    const unlocker = new Unlocker({
      ...options,
      observer: { notice: note, progress() {}, async proposed() {} },
      onDemand: Number.POSITIVE_INFINITY,
      waiting: (proposal) =>
        note(`An unlock waits for the operators to approve proposal ${proposal}.`),
    });
    const { host, port } = options.listen;
    const failed = (cause: string, caller: string) =>
      note(`A request from ${caller} failed: ${cause}`);
    const server = await serveTang(unlocker, { host, port, signer: loadSigner(options), failed });
    say(
      `Tang is listening on http://${host}:${port}/KEY, and its thumbprint is ${server.signerId}`,
    );
    unlocker.keys().then(
      (keys) => keys.length === 0 && say('Warning: no user here has a tang key yet.'),
      (error) => say(`Warning: it can unlock nothing for now: ${messageOf(error)}`),
    );
    say(`Stopping, since ${await stopping}.`);
    server.close();
    // An unlock that is under way has nobody left to answer.
    process.exit(0);
  });

function addressOf(text: string): Address {
  const address = parseListenAddress(text);
  if (address) return address;
  throw new InvalidArgumentError('Give a port, or HOST:PORT such as 0.0.0.0:7500.');
}
