// What `status`, `verify` and the metrics say of keys.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeHeld } from '../../actors/client/share-store.ts';
import { metricsOf } from '../../actors/host/monitoring/metrics.ts';
import { noSurvey } from '../../actors/host/monitoring/servers.ts';
import { watchActors } from '../../actors/host/monitoring/watch.ts';
import { statusText } from '../../cli/output/status-text.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { assertDecrypts, newKey } from './key-scenes.ts';
import { scenario, untilValid } from './scenes.ts';

/** The client's proofs stay with it until the function that this gives is called. */
function delayProofs(sim, client) {
  const { actor } = sim.machine(client);
  const write = actor.write.bind(actor);
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  actor.write = (event, signal) =>
    event.type === 'keys.proved' ? released.then(() => write(event, signal)) : write(event, signal);
  return release;
}

test(
  'a key with too few proofs is a trouble, and one that lacks some is a warning',
  scenario(async (sim) => {
    const { actor } = sim.machine('client-1');
    const timekeeping = watchActors(actor);
    const metrics = () => metricsOf(actor, timekeeping(), noSurvey);
    async function statusAfter(ms) {
      await sim.sleep(ms);
      return sim.call('user-1', 'status');
    }

    await newKey(sim, 'backups', 'age');
    const [third, ...others] = [3, 4, 5].map((k) => delayProofs(sim, `client-${k}`));
    await sim.call('dealer', 'renew');
    assert.ok((await statusAfter(1000)).healthy, 'the clients are given time');

    const stuck = await statusAfter(10_000);
    const trouble =
      'The key "backups" cannot be used until 3 clients have proved their shares. No proof has come from client-3, client-4 and client-5.';
    assert.equal([stuck.healthy, stuck.headline, stuck.warnings], [false, trouble, []]);
    assert.match(metrics(), /^hushbus_keys_unusable 1$/m);

    third();
    const thin = await statusAfter(1000);
    const warning =
      'Fewer clients can be lost for the key "backups": no proof has come from client-4 and client-5.';
    assert.equal([thin.healthy, thin.warnings], [true, [warning]]);

    for (const release of others) release();
    const well = await statusAfter(1000);
    const keys = well.keys.map(({ name, provedBy }) => [name, provedBy.length]);
    assert.equal([well.healthy, well.warnings, keys], [true, [], [['backups', 5]]]);
    assert.match(statusText(well, []), ': 1 secret, 1 key, ');
    assert.match(metrics(), /^hushbus_keys\{purpose="age"\} 1$.*^hushbus_keys_unusable 0$/ms);
    assert.not.match(metrics(), 'backups');
  }),
);

test(
  "`verify` finds a key's share damaged on the disk, and it is repaired",
  scenario(async (sim) => {
    await newKey(sim, 'backups', 'age');
    const { disk, actor } = sim.machine('client-2');
    const file = Buffer.from(actor.world.disk.read('shares'));
    const { id } = secretNamed(sim.state, 'backups');
    const { bytes } = decodeHeld(file).find(({ secret }) => secret === id);
    file[file.indexOf(bytes)] ^= 1;
    disk.tamper('shares', file);

    const { healthy, clients } = await sim.call('user-1', 'verify');
    const { state, lacks } = clients.find(({ name }) => name === 'client-2');
    assert.equal([healthy, state, lacks], [false, 'corrupt', 1]);

    await sim.sleep(1000);
    await untilValid(sim, 'client-2');
    for (const name of ['client-4', 'client-5']) await sim.machine(name).stop();
    await assertDecrypts(sim, 'backups');
  }),
);

test.run();
