import { Command, InvalidArgumentError } from 'commander';
import type { Endpoint } from '../actors/channel/tunnel.ts';
import { parseAddress } from '../config/address.ts';
import { type CommonOptions, command, repeated, wholeNumber } from './command.ts';

export interface TunnelOptions extends CommonOptions {
  readonly cert?: string;
  readonly key?: string;
  readonly peer?: readonly string[];
}

const listen = command('listen', {
  summary: 'Accept secure channels and pass each to a TCP service.',
  examples: [
    'hushbus channel listen tcp://0.0.0.0:8443 --to 127.0.0.1:8080 --cert cert.pem --key key.pem',
  ],
  timeout: '10s',
})
  .argument('<address>', 'tcp://HOST:PORT', placeOf)
  .requiredOption('--to <host:port>', 'the service', targetOf)
  .option('--cert <file>', 'our certificate; without it the key is shown raw')
  .option('--key <file>', 'our private key')
  .option('--peer <file>', "a client's certificate or public key; repeat for more", repeated)
  .action(async (place: Endpoint, options: TunnelOptions & { to: Endpoint }) => {
    await (await import('./channel-tcp.ts')).listenOnTcp(place, options.to, options);
  });

const connect = command('connect', {
  summary: 'Open a secure channel, for standard input and output or for a local port.',
  examples: ['hushbus channel connect tcp://db.example:8443 --peer cert.pem --port 8080'],
  timeout: '10s',
})
  .argument('<address>', 'tcp://HOST:PORT', placeOf)
  .option('--port <number>', 'take connections on this port of 127.0.0.1', wholeNumber(0, 65_535))
  .option('--cert <file>', 'our certificate; without it the key is shown raw')
  .option('--key <file>', 'our private key, if the server asks for one')
  .option('--peer <file>', "the server's certificate or public key", repeated)
  .action(async (place: Endpoint, options: TunnelOptions & { port?: number }) => {
    const open = (await import('./channel-tcp.ts')).tcpOpener(place, options);
    await (await import('./channel-local.ts')).offerLocally(open, options.port);
  });

export const channel = new Command('channel')
  .description('Tunnel any TCP service through TLS.')
  .addCommand(listen)
  .addCommand(connect)
  .addHelpText(
    'after',
    '\nExample:\n  hushbus channel connect tcp://db.example:8443 --peer cert.pem',
  );

function placeOf(text: string): Endpoint {
  // Port 0 lets the system pick one.
  const [, rest = '', anyPort] = /^tcp:\/\/(.*?)(:0)?\/?$/.exec(text) ?? [];
  const address = parseAddress(anyPort ? `${rest}:1` : rest);
  if (address) return anyPort ? { ...address, port: 0 } : address;
  throw new InvalidArgumentError('Give tcp://HOST:PORT or bus:SERVICE.');
}

function targetOf(text: string): Endpoint {
  const address = parseAddress(text);
  if (address) return address;
  throw new InvalidArgumentError('Give HOST:PORT.');
}
