// A run in which every user, the host, and as many clients and operators as can be survived are
// hostile. It ends with the invariant `governable`.

import { backupsOf } from '../../../domain/backup/state.ts';
import { hybridKey } from '../../../domain/crypto/hybrid.ts';
import { highestLevel } from '../../../domain/log/level.ts';
import { secretNamed } from '../../../domain/sharing/state.ts';
import { x509Policy } from '../../support/x509.ts';
import { checkGovernable } from '../invariants/governable.ts';
import { newKey } from '../key-scenes.ts';
import { simulate } from '../world/simulation.ts';
import { newRootOf } from '../x509-scenes.ts';
import { Adversary, shuffled } from './adversary.ts';
import { keyWork } from './key-work.ts';

export const takeoverCommittees = [
  { threshold: 2, clients: 3 },
  { threshold: 2, clients: 5 },
  { threshold: 3, clients: 5 },
  { threshold: 4, clients: 5 },
];

/**
 * `attack` takes the place of the random rampage. With `isFull`, the deployment has every feature but
 * backups, which `hasBackup` adds. `more` is a number of further secrets.
 */
export function runTakeover(options, attack = (adversary) => adversary.rampage()) {
  const { seed, clients, threshold, level = highestLevel, isFull, hasBackup, more = 0 } = options;
  return simulate({ level, mixes: Number(isFull || seed % 3 === 0), ...options }, async (sim) => {
    const seats = shuffled(sim.dice, [...sim.state.sharing.seats.keys()]);
    const others = sim.machines.filter(({ role }) => role !== 'client').map(({ name }) => name);
    const hostile = seats.slice(0, Math.min(threshold - 1, clients - threshold));
    const adversary = new Adversary(sim, [...others, ...hostile]);
    for (const name of others.filter((each) => each.startsWith('mix'))) sim.machine(name).kill();

    await furnish(sim, () => isFull || sim.dice.chance(0.3));
    await Promise.all(
      Array.from({ length: more }, (_, k) => sim.put(`more-${k}`, sim.dice.bytes(8))),
    );
    if (isFull) await keyWork.certify(sim);
    if (isFull) await signUnloggedRoot(sim);
    if (hasBackup) await askForBackups(sim);
    for (const name of others) sim.machine(name).kill();
    await attack(adversary, sim);

    const { accepted } = adversary;
    await checkGovernable(sim, adversary);
    sim.invariants.checkAfresh();
    const tally = ['takeover', ...sim.invariants.outcomes];
    return { trace: sim.bus.trace, steps: sim.steps, tally, accepted };
  });
}

/** Gives the adversary things to ask for, and the operators things to lose. */
async function furnish(sim, isWanted) {
  const { dice } = sim;
  if (sim.state.level === highestLevel && isWanted()) {
    const rule = { readers: ['user-1'], writers: ['user-1', 'dealer'], needsApproval: false };
    await sim.enact({ kind: 'prefix', name: 'prod/', rule: { ...rule, keepMs: 86_400_000 } });
  }
  await Promise.all([
    sim.put('prod/plain', dice.bytes(32)),
    sim.put('guarded', dice.bytes(32), { needsApproval: true }),
    sim.put('spare', dice.bytes(32)),
  ]);
  if (isWanted()) await newKey(sim, 'files', 'age');
  if (isWanted()) {
    const client = dice.pick([...sim.state.sharing.seats.keys()]);
    await sim.call('dealer', 'corrupt', client);
    await sim.until(() => sim.invariants.outcomes.has('repaired'), `${client} is repaired`);
  }
  if (isWanted()) {
    await sim.enact({ kind: 'delete', secret: secretNamed(sim.state, 'spare').id, name: 'spare' });
  }
}

async function signUnloggedRoot(sim) {
  await newKey(sim, 'tls', 'x509-ca', { policy: x509Policy });
  sim.unloggedRoot = await newRootOf(sim, secretNamed(sim.state, 'tls'));
}

async function askForBackups(sim) {
  const { threshold } = sim.state.sharing;
  const recipient = 'age1ql3z7hjy54pw3hyww5ayyfg7zqgvc7w3j2elw8zmrj2kg5sfn9aqmcac8p';
  await sim.enact({ kind: 'backup', recipients: [{ recipient }], threshold });
  const key = hybridKey(sim.crypto, sim.dice.bytes(32)).publicKey;
  await sim.machine('dealer').actor.write({ type: 'backup.requested', key });
  while (backupsOf(sim.state).requests.get('dealer').answers.size < threshold) await sim.sleep(1);
}
