import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { within } from '../../actors/runtime/clock.ts';
import { decode } from '../../domain/log/codec.ts';
import { highestLevel } from '../../domain/log/level.ts';
import {
  answerSchema,
  shareService,
  signShareRequest,
} from '../../domain/sharing/share-request.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { scenario } from './scenes.ts';

const lifeMs = 10_000;
const small = { clients: 3, threshold: 2, level: highestLevel };

/** Opens a recovery of "key" by hand. Gives a function that asks client-1 for its share. */
async function openRecovery(sim) {
  const { actor, links } = sim.machine('user-1');
  const key = sim.crypto.ed25519(sim.dice.bytes(32));
  const { id: secret } = secretNamed(sim.state, 'key');
  const { position } = await actor.write({
    type: 'recovery.requested',
    secret,
    key: key.publicKey,
  });
  const request = signShareRequest(key, { client: 'client-1', recoveries: [position], epoch: 0 });
  const ask = (signal) => links.ask('client-1', shareService, request, signal);
  return async () =>
    decode(answerSchema, await within(actor.world.clock, 5000, actor.stopping, ask))[0];
}

for (const dated of ['membership', 'group', 'readers']) {
  test(
    `a client ends a right by its own clock while the bus holds every event back: ${dated}`,
    scenario(async (sim) => {
      const { id: secret } = secretNamed(sim.state, 'key');
      const ends = sim.time.now + lifeMs;
      const changes = [
        { kind: 'group', name: 'eng', add: ['user-1'], remove: [] },
        { kind: 'readers', secret, name: 'key', add: ['@eng'], remove: ['user-1'] },
        ...(dated === 'membership' ? [{ kind: dated, member: 'user-1' }] : []),
      ].map((each) => (each.kind === dated ? { ...each, ends } : each));
      await sim.enact({ kind: 'batch', changes });
      const ask = await openRecovery(sim);
      assert.ok((await ask()).share);

      sim.bus.append = () => {};
      await sim.sleep(ends - 100 - sim.time.now);
      assert.ok((await ask()).share);
      await sim.sleep(100);
      assert.equal(await ask(), { declined: 'the right of user-1 has ended' });
      assert.is(sim.state.sharing.rightEnds.size, 1);
    }, small),
  );
}

test(
  'the clients tell the log of an end unasked',
  scenario(async (sim) => {
    await sim.enact({ kind: 'membership', member: 'user-1', ends: sim.time.now + lifeMs });
    await sim.sleep(lifeMs + 2000);
    assert.is(sim.state.roster.get('user-1').stopped, 'removed');
  }, small),
);

test.run();
