import { becomeHost, busToken, type HostOptions } from '../../api/membership/move-bus.ts';
import type { Address } from '../../config/address.ts';
import { HushbusError } from '../../domain/errors.ts';
import { command } from '../command.ts';
import { output, say } from '../terminal.ts';
import { hostAddress, listenOption } from '../token-options.ts';

export const host = command('host', {
  summary: 'move the bus to this machine, and print the token that points the others at it',
  examples: ['hushbus host bus-2.example.org:4222'],
})
  .argument(
    '[address]',
    'where the others reach this machine. Without it, only print the token',
    hostAddress,
  )
  .addOption(listenOption())
  .action(async (address: Address | undefined, options: HostOptions) => {
    if (options.listen && !address) throw new HushbusError('--listen needs an address', 'usage');
    if (address) {
      await becomeHost(options, address);
      say(
        'This machine is now the host. Make sure that the old server stays off, and on every other machine run `hushbus join` with this token, which is no secret:',
      );
    }
    await output(`${busToken(options)}\n`);
  });
