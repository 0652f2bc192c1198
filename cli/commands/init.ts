import { InvalidArgumentError, Option } from 'commander';
import type { InitOptions } from '../../api/hosting/init.ts';
import { initDeployment } from '../../api/hosting/init.ts';
import { inviteFounders } from '../../api/hosting/invite.ts';
import { usualHeadcount, usualThreshold } from '../../api/membership/founding.ts';
import { parseAddress, parseServerUrl } from '../../config/address.ts';
import { rangeExample } from '../../config/cascade.ts';
import { isRange } from '../../domain/cascade/proxy/exit-policy.ts';
import { HushbusError } from '../../domain/errors.ts';
import { maxClients } from '../../domain/sharing/committee.ts';
import { command, wholeNumber } from '../command.ts';
import { output, say } from '../terminal.ts';
import { hostAddress, listenOption, tokenLifeOption } from '../token-options.ts';

const port = wholeNumber(0, 65_535);

export const init = command('init', {
  summary: 'found a deployment and print its id, or host one and print its tokens',
  examples: [
    'hushbus init --clients 7 --threshold 4',
    'hushbus init --host bus.example.org:4222 --invite client-{1..5} alice bob',
    'hushbus init --card *.card --nats-url tls://nats.example.org --nats-ca ca.pem',
  ],
})
  .option(
    '--clients <n>',
    'how many hold shares',
    wholeNumber(2, maxClients),
    usualHeadcount.clients,
  )
  .option(
    '--threshold <t>',
    'how many of them recover a secret',
    wholeNumber(2, maxClients),
    usualThreshold,
  )
  .option('--mixes <n>', 'how many mixes form the cascade', wholeNumber(0, 8), usualHeadcount.mixes)
  .option('--users <n>', 'how many users', wholeNumber(0, 100), usualHeadcount.users)
  .option('--socks-port <port>', "the port of the first user's proxy (default: any free one)", port)
  .option(
    '--exit-allow <cidr>',
    'let the exit connect to this range, which it would refuse',
    each((text) => (isRange(text) ? text : undefined), rangeExample),
  )
  .addOption(
    new Option('--profile <name>', "the cascade's profile (default: interactive)").choices([
      'interactive',
      'cautious',
    ]),
  )
  .addOption(
    new Option('--host <address>', 'host the bus here, where the others reach this machine')
      .argParser(hostAddress)
      .conflicts([
        'clients',
        'mixes',
        'users',
        'card',
        'natsUrl',
        'natsPort',
        'natsRoute',
        'natsCa',
      ]),
  )
  .option(
    '--invite <name...>',
    'with --host: who joins by token, as NAME, NAME:ROLE or NAME:operator:CLIENT',
  )
  .addOption(
    new Option(
      '--operator-ssh-key <file...>',
      "the operators' SSH keys, for client-1, client-2 and so on",
    ).conflicts(['host', 'card']),
  )
  .addOption(listenOption())
  .addOption(tokenLifeOption())
  .option('--dashboard-port <port>', "the dashboard's port (default: any free one)", port)
  .addOption(
    new Option(
      '--nats-port <port>',
      'the port of the server that `up` starts (default: any free one)',
    )
      .argParser(port)
      .conflicts('natsUrl'),
  )
  .addOption(
    new Option(
      '--card <file...>',
      'found it from cards made by `keygen`, mixes in order',
    ).conflicts(['clients', 'mixes', 'users']),
  )
  .option(
    '--nats-url <url...>',
    'use these servers; three form a cluster',
    each(parseServerUrl, 'tls://HOST:PORT'),
  )
  .option(
    '--nats-route <address...>',
    'where each meets the others (default: HOST:6222)',
    each((text) => parseAddress(text), 'HOST:PORT'),
  )
  .option('--nats-ca <file>', "the certificate of the servers' authority")
  .action(async (options: InitOptions) => {
    const { host, invite, listen, validFor, card, socksPort, dashboardPort } = options;
    if (host ? !invite : invite || listen || validFor) {
      throw new HushbusError(
        'to found by tokens, give both --host HOST:PORT and --invite NAME...',
        'usage',
      );
    }
    if ((host || card) && (socksPort || dashboardPort)) {
      say(
        '--socks-port and --dashboard-port hold for this machine only. On the others, set them in hushbus.toml.',
      );
    }
    if (!host || !invite) return output(`${await initDeployment(options)}\n`);

    const invited = await inviteFounders(options, host, invite);
    await output(invited.map(({ name, token }) => `${name} ${token}\n`).join(''));
  });

function each<T>(parse: (text: string) => T | undefined, form: string) {
  return (text: string, earlier: readonly T[] = []): T[] => {
    const value = parse(text);
    if (value === undefined) throw new InvalidArgumentError(`Write it as ${form}.`);
    return [...earlier, value];
  };
}
