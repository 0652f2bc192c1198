import { existsSync } from 'node:fs';
import { Option } from 'commander';
import { makeKeys } from '../../api/enrol.ts';
import type { Caller } from '../../api/requests.ts';
import { cardText, roleInName, withLogin } from '../../config/card.ts';
import { HushbusError } from '../../domain/errors.ts';
import { fingerprintOf, type Role, roles } from '../../domain/log/roster.ts';
import { listed, quoted } from '../../domain/text.ts';
import { command } from '../command.ts';
import { output, say } from '../terminal.ts';

interface KeygenOptions extends Caller {
  readonly role?: Role;
  readonly operatorKey?: string;
  readonly replace?: true;
}

export const keygen = command('keygen', {
  summary: "make an actor's keys on this machine, and print its public card",
  examples: [
    'hushbus keygen client-1 > client-1.card',
    'hushbus keygen alice --role user > alice.card',
  ],
})
  .argument('<name>', "the actor's name")
  .addOption(
    new Option('--role <role>', 'its role (default: the start of its name)').choices(roles),
  )
  .option('--operator-key <file>', "a client's operator's key, made there if missing")
  .option('--replace', 'make new keys for an actor that is already here')
  .action(async (name: string, { dir, replace, ...options }: KeygenOptions) => {
    const role = options.role ?? roleInName(name);
    if (!role) {
      throw new HushbusError(
        `say what ${quoted(name)} is, with --role ${listed(roles, 'or')}`,
        'usage',
      );
    }
    if (dir.localActors().includes(name) && existsSync(dir.card(name)) && !replace) {
      throw new HushbusError(
        `${name} already has keys, and its card is ${dir.card(name)}. For new ones, pass --replace.`,
        'usage',
      );
    }

    const operatorFile = options.operatorKey ?? dir.operatorKey(name);
    const { card } = makeKeys(dir, name, role, operatorFile);
    say(`The private keys of ${name} are in ${dir.actor(name)}.`);
    say(`Its card's fingerprint is ${fingerprintOf(withLogin(card))}.`);
    if (role === 'client')
      say(`Its operator's key is ${operatorFile}. Keep that off this machine.`);
    await output(cardText(card));
  });
