import { existsSync } from 'node:fs';
import { Option } from 'commander';
import type { Caller } from '../../api/calling/requests.ts';
import { makeKeys } from '../../api/membership/enrol.ts';
import { sshKeyFor } from '../../api/membership/operator-ssh-key.ts';
import { cardText, readCard, roleInName, withLogin } from '../../config/card.ts';
import { unlessRefused } from '../../domain/crypto/provider.ts';
import { HushbusError } from '../../domain/errors.ts';
import { fingerprintOf, type Role, roles } from '../../domain/log/roster.ts';
import { listed, quoted } from '../../domain/text.ts';
import { command, sshKeyOption } from '../command.ts';
import { output, say } from '../terminal.ts';

interface KeygenOptions extends Caller {
  readonly role?: Role;
  readonly operatorKey?: string;
  readonly operatorSshKey?: string;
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
  .addOption(sshKeyOption())
  .option('--replace', 'make new keys for an actor that is already here')
  .action(async (name: string, options: KeygenOptions) => {
    const { dir, replace } = options;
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
    const earlier = options.operatorKey ? undefined : unlessRefused(() => readCard(dir.card(name)));
    const sshKey = await sshKeyFor(options, { name, role }, earlier?.member.operatorKey);
    const { card } = makeKeys(dir, name, role, sshKey ?? operatorFile);
    say(`The private keys of ${name} are in ${dir.actor(name)}.`);
    say(`Its card's fingerprint is ${fingerprintOf(withLogin(card))}.`);
    if (role === 'client' && !sshKey)
      say(`Its operator's key is ${operatorFile}. Keep that off this machine.`);
    await output(cardText(card));
  });
