import { InvalidArgumentError, Option } from 'commander';
import { type Address, isWildcard, parseAddress, parseListenAddress } from '../config/address.ts';
import { parseDuration } from '../config/toml/duration.ts';

const usualPort = 4222;

export function hostAddress(text: string): Address {
  const address = parseAddress(text.replace(/^tls:\/\//, ''), usualPort);
  if (address && !isWildcard(address) && address.host.length <= 253) return address;
  throw new InvalidArgumentError(
    'Write it as HOST:PORT, with a name or address by which the other machines reach this one.',
  );
}

export function listenOption(): Option {
  return new Option(
    '--listen <address>',
    'where the server listens (default: that port, on every address)',
  ).argParser((text) => {
    const address = parseListenAddress(text, '0.0.0.0');
    if (address) return address;
    throw new InvalidArgumentError('Write it as PORT or HOST:PORT.');
  });
}

export function tokenLifeOption(): Option {
  return new Option('--valid-for <time>', 'how long a token lasts (default: 24h)').argParser(
    (text) => {
      const ms = parseDuration(text);
      if (ms !== undefined && ms >= 1000 && ms <= 30 * 86_400_000) return ms;
      throw new InvalidArgumentError('Give a time such as 15m, 2h or 7d, from 1s to 30d.');
    },
  );
}
