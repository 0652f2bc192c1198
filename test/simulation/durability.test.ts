// What must be synced first. An honest bus would hide a slip here, by giving the lost records back.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Keyring } from '../../actors/runtime/storage/keyring.ts';
import { bodySchema, contentOf } from '../../domain/log/envelope.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { sharesOn } from './invariants/secrets.ts';
import { assertRecovers, scenario } from './scenes.ts';

const small = { clients: 3, threshold: 2 };

/** What `look` makes of the synced part of the log, just after each write of this file in `work`. */
async function afterEachWrite(sim, machine, fileName, work, look) {
  const { disk } = machine.actor.world;
  const { write } = disk;
  const findings = [];
  disk.write = (name, content) => {
    write(name, content);
    if (name === fileName) findings.push(look(sim.invariants.viewOf(machine).durable.state));
  };
  await work();
  await sim.sleep(100);
  disk.write = write;
  return findings;
}

test(
  'an actor has synced all of the log that an event vouches for, before the event leaves',
  scenario(async (sim) => {
    const wasSynced = new Map();
    for (const machine of sim.machines) {
      const { connection } = machine;
      const append = connection.append.bind(connection);
      connection.append = (record) => {
        const { seen, event } = contentOf(bodySchema, record);
        const { position } = sim.invariants.viewOf(machine).durable;
        wasSynced.set(`${machine.name} ${event.type} ${seen}`, position >= seen);
        return append(record);
      };
    }
    await sim.call('dealer', 'renew');
    await assertRecovers(sim);

    assert.ok(wasSynced.size > 10);
    assert.equal(
      [...wasSynced.keys()].filter((event) => !wasSynced.get(event)),
      [],
    );
  }, small),
);

test(
  'a client erases its old signing key only once the commit is synced',
  scenario(async (sim) => {
    const machine = sim.machine('client-1');
    const canSign = ({ roster }) =>
      new Keyring(machine.disk.mount(), sim.crypto).signerFor(roster.get('client-1').key) !==
      undefined;
    const renew = () => sim.call('dealer', 'renew');
    // One write adds the next key, and one erases the old.
    assert.equal(await afterEachWrite(sim, machine, 'keys', renew, canSign), [true, true]);
  }, small),
);

test(
  'a client erases a share only once the deletion is synced',
  scenario(async (sim) => {
    const machine = sim.machine('client-1');
    const counts = ({ sharing }) => ({
      held: sharesOn(machine.disk).length,
      due: sharing.secrets.size,
    });
    const erase = () =>
      sim.enact({ kind: 'delete', secret: secretNamed(sim.state, 'key').id, name: 'key' });
    assert.equal(await afterEachWrite(sim, machine, 'shares', erase, counts), [
      { held: 0, due: 0 },
    ]);
  }, small),
);

test.run();
