import { Option } from 'commander';
import type { Caller } from '../../api/calling/requests.ts';
import { transitEngine } from '../../api/gateways/transit/engine.ts';
import { rescuedEngine } from '../../api/gateways/transit/rescued.ts';
import { serveTransit } from '../../api/gateways/transit/server.ts';
import { loadToken } from '../../api/gateways/transit/token.ts';
import { usersHere } from '../../api/keys/key-use.ts';
import { command, reasonOption, wholeNumber } from '../command.ts';
import { stopRequested } from '../process/stop-signals.ts';
import { say, sayingOnceInAWhile } from '../terminal.ts';

interface Options extends Caller {
  readonly port: number;
  readonly tokenFile: string;
  readonly as?: string;
  readonly identity?: string;
}

export const transit = command('transit', {
  summary: "serve Vault's transit API on loopback, so that Vault unseals itself",
  examples: ['hushbus transit --port 8300 --token-file transit.token'],
  // Vault's client tries three times, and hears the cause only if all three end within a minute.
  timeout: '15s',
})
  .requiredOption('--port <n>', 'on 127.0.0.1; 0 takes any free port', wholeNumber(0, 65_535))
  .requiredOption('--token-file <file>', 'the token that callers must show; made if it is missing')
  .option('--as <name>', "the user or client that asks (default: each key's first user here)")
  .addOption(
    new Option(
      '--identity <file>',
      'serve the keys in this file from `rescue`, with no deployment',
    ).conflicts('as'),
  )
  .addOption(reasonOption())
  .action(async (options: Options) => {
    const stopping = stopRequested();
    const engine = await engineFor(options);
    const { token, isNew } = loadToken(options.tokenFile);
    if (isNew) say(`Wrote a new token to ${options.tokenFile}.`);

    const note = sayingOnceInAWhile();
    const unavailable = (cause: string) => note(`Answered 503: ${cause}`);
    const server = await serveTransit(engine, { port: options.port, token, unavailable });
    say(`Vault's transit API is listening on http://127.0.0.1:${server.port}`);
    say(`Stopping, since ${await stopping}.`);
    server.close();
    // A decryption that is under way has nobody left to answer.
    process.exit(0);
  });

function engineFor(options: Options) {
  if (options.identity !== undefined) {
    say('Warning: this process holds the whole key, and no log sees its uses.');
    return rescuedEngine(options.identity, say);
  }
  options.dir.requireDeployment();
  for (const name of usersHere(options)) options.dir.requireActor(name);
  return transitEngine({ ...options, onDemand: Number.POSITIVE_INFINITY });
}
