import { Command, InvalidArgumentError } from 'commander';
import type { TcpAddress } from '../../actors/transport/channel/tunnel.ts';
import { parseAddress } from '../../config/address.ts';
import type { TunnelOptions } from '../channel/options.ts';
import { command, repeated, wholeNumber } from '../command.ts';

/** A TCP address, or a service on the bus with its `bus:`. */
type Place = TcpAddress | string;

const overBus = () => import('../channel/over-bus.ts');
const overTcp = () => import('../channel/over-tcp.ts');

const listen = command('listen', {
  summary: 'accept secure channels and pass each to a TCP service',
  examples: [
    'hushbus channel listen tcp://0.0.0.0:8443 --to 127.0.0.1:8080 --cert cert.pem --key key.pem',
    'hushbus channel listen bus:web --to 127.0.0.1:8080 --as user-1 --peer user-2',
  ],
  timeout: '10s',
})
  .argument('<address>', 'tcp://HOST:PORT or bus:SERVICE', placeOf)
  .requiredOption('--to <host:port>', 'the service', targetOf)
  .option('--cert <file>', 'our certificate; without it the key is shown raw')
  .option('--key <file>', 'our private key')
  .option(
    '--peer <file|actor>',
    "clients' certificates or public keys, or on the bus a name; repeat for more",
    repeated,
  )
  .option('--as <actor>', 'on the bus, the actor that listens (default: the first user here)')
  .action(async (place: Place, options: TunnelOptions & { to: TcpAddress }) => {
    if (typeof place === 'string') await (await overBus()).listenOnBus(place, options.to, options);
    else await (await overTcp()).listenOnTcp(place, options.to, options);
  });

const connect = command('connect', {
  summary: 'open a secure channel, for standard input and output or for a local port',
  examples: [
    'hushbus channel connect tcp://db.example:8443 --peer cert.pem --port 8080',
    'hushbus channel connect bus:web --as user-2 --peer user-1',
  ],
  timeout: '10s',
})
  .argument('<address>', 'tcp://HOST:PORT or bus:SERVICE', placeOf)
  .option('--port <number>', 'take connections on this port of 127.0.0.1', wholeNumber(0, 65_535))
  .option('--cert <file>', 'our certificate; without it the key is shown raw')
  .option('--key <file>', 'our private key, if the server asks for one')
  .option(
    '--peer <file|actor>',
    "the server's certificate or public key, or on the bus its name",
    repeated,
  )
  .option('--as <actor>', 'on the bus, the actor that connects (default: the first user here)')
  .action(async (place: Place, options: TunnelOptions & { port?: number }) => {
    if (typeof place === 'string')
      await (await overBus()).connectOnBus(place, options, options.port);
    else await (await overTcp()).connectOnTcp(place, options, options.port);
  });

export const channel = new Command('channel')
  .description('tunnel any TCP service through TLS, over TCP or the bus')
  .addCommand(listen)
  .addCommand(connect)
  .addHelpText(
    'after',
    '\nExample:\n  hushbus channel connect tcp://db.example:8443 --peer cert.pem',
  );

function placeOf(text: string): Place {
  if (/^bus:[a-z0-9][a-z0-9._-]{0,59}$/.test(text)) return text;

  // Port 0 lets the system pick one.
  const [, rest = '', anyPort] = /^tcp:\/\/(.*?)(:0)?\/?$/.exec(text) ?? [];
  const address = parseAddress(anyPort ? `${rest}:1` : rest);
  if (address) return anyPort ? { ...address, port: 0 } : address;
  throw new InvalidArgumentError(
    'Give tcp://HOST:PORT or bus:SERVICE with a service named in a-z, 0-9 and dashes.',
  );
}

function targetOf(text: string): TcpAddress {
  const address = parseAddress(text);
  if (address) return address;
  throw new InvalidArgumentError('Give HOST:PORT.');
}
