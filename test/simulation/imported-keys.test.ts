// A user who imports a key chooses its polynomial, and so can make the key or any share zero.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { OpenedBackup } from '../../api/offline/backup/opened-backup.ts';
import { HushbusError } from '../../domain/errors.ts';
import { identityFileOf } from '../../domain/keys/age/x25519.ts';
import { keyTroubles, keyWarnings } from '../../domain/keys/condition.ts';
import { commit } from '../../domain/sharing/commitments.ts';
import { evaluate, polynomialThrough, zeroShare } from '../../domain/sharing/polynomial.ts';
import { contribute, finish } from '../../domain/sharing/rounds/participant.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { sshSig } from '../support/ssh-messages.ts';
import { sharesOn } from './invariants/secrets.ts';
import { assertSigns } from './key-scenes.ts';
import { assertRecovers, scenario } from './scenes.ts';
import { openUse } from './world/raw-use.ts';

const small = { clients: 3, threshold: 2 };

/** user-1's real actor asks and contributes, with this polynomial in the place of its own. */
async function importWith(sim, polynomial) {
  const machine = sim.machine('user-1');
  const { actor } = machine;
  const write = actor.write;
  machine.isFaulty = true;
  actor.write = (event, signal) => {
    if (event.type === 'key.imported') {
      return write({ ...event, commitment: commit(sim.crypto, evaluate(polynomial, 0)) }, signal);
    }
    if (event.type !== 'round.contributed') return write(event, signal);
    const scene = { name: actor.name, ...actor.world };
    return write(finish(contribute(scene, actor.state.sharing.attempt, [polynomial])), signal);
  };
  const terms = { name: 'odd', purpose: 'ssh-sign', needsApproval: false };
  sim.call('user-1', 'key.import', { ...terms, scalar: sim.dice.bytes(32) }).catch(() => {});
  await sim.until(() => secretNamed(sim.state, 'odd'), 'the key is dealt');
  await sim.sleep(100);
  return secretNamed(sim.state, 'odd');
}

function assertNobodyNamed({ state, time }) {
  const later = time.now + 60_000;
  assert.equal([...keyTroubles(state, later), ...keyWarnings(state, later)], []);
}

const zeroAt = ({ dice }, index) => polynomialThrough(index, zeroShare, 2, (n) => dice.bytes(n));

for (const [what, polynomialFor] of [
  ['of zero', (sim) => zeroAt(sim, 0)],
  ['whose every share is zero', () => [zeroShare, zeroShare]],
]) {
  test(
    `an imported key ${what} gets no public key, halts nobody and has no client named`,
    scenario(async (sim) => {
      await importWith(sim, polynomialFor(sim));
      assertNobodyNamed(sim);
      await sim.call('dealer', 'renew');
      await sim.sleep(100);
      assertNobodyNamed(sim);
      const [{ listing }] = await sim.call('dealer', 'keys');
      assert.not(listing.publicKey);
      await assertRecovers(sim);
    }, small),
  );
}

test(
  'an imported key with one zero share works, and that client is not named',
  scenario(async (sim) => {
    const entry = await importWith(sim, zeroAt(sim, 1));
    assertNobodyNamed(sim);
    const message = sshSig(sim.dice.bytes(64));
    await (await openUse(sim, entry, message)).askEach(['client-1']);
    assert.equal(await assertSigns(sim, 'odd', message), []);
  }, small),
);

test(
  'a key of zero is one named failure of a restore or a rescue, which then go on',
  scenario(async (sim) => {
    const entry = await importWith(sim, zeroAt(sim, 0));
    const pieces = [...sim.state.sharing.seats].map(([client, { index }]) => {
      const held = sharesOn(sim.machine(client).disk);
      return { client, index, shares: new Map(held.map(({ secret, bytes }) => [secret, bytes])) };
    });
    const backup = new OpenedBackup({ state: sim.state, problems: [] }, pieces, []);
    const isNamed = (error) => error instanceof HushbusError;
    assert.throws(() => backup.open(entry), /cannot open "odd": it was imported as zero/);
    assert.throws(() => identityFileOf(0n), isNamed);
  }, small),
);

test.run();
