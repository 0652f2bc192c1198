import { secretNamed } from '../../../domain/sharing/state.ts';
import {
  assertDecrypts,
  assertSigns,
  newKey,
  publicKeyOf,
  useKey,
} from '../../simulation/key-scenes.ts';
import { scenario } from '../../simulation/scenes.ts';
import { openUse } from '../../simulation/world/raw-use.ts';
import { certificate } from '../../support/ssh-messages.ts';
import { hostileName } from './browser.ts';

const three = ['client-1', 'client-2', 'client-3'];

/**
 * A log with three keys and five requests for certificates: one that no client did its part in, one
 * with a single part that is then closed, one issued, one refused, and one left open with two parts.
 */
export async function keyedLog() {
  let records;
  await scenario(async (sim) => {
    const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 3_600_000 };
    await newKey(sim, 'backups', 'age');
    await newKey(sim, 'staff-ca', 'ssh-ca', { policy });
    await newKey(sim, 'disk', 'tang');
    await assertDecrypts(sim, 'backups');

    const before = Math.floor(sim.time.now / 1000) + 600;
    const request = (fields) => certificate(publicKeyOf(sim, 'staff-ca'), { before, ...fields });
    async function cutShort(subject, parts) {
      const use = await openUse(sim, secretNamed(sim.state, 'staff-ca'), request({ subject }));
      const answers = await use.askEach(three);
      const signers = answers.map(({ client, share }) => ({ client, commitment: share }));
      await use.askEach(three.slice(0, parts), { signers });
      return use.id;
    }

    const finished = [await cutShort('never begun', 0), await cutShort('closed', 1)];
    const { actor } = sim.machine('user-1');
    const fields = { requestKey: sim.dice.bytes(32), commitment: sim.dice.bytes(32), points: 1 };
    const key = secretNamed(sim.state, 'backups').id;
    const details = { format: 'none' };
    await actor.write({ type: 'use.requested', key, ...fields, details, finished }, actor.stopping);

    await assertSigns(sim, 'staff-ca', request({ subject: hostileName }));
    await useKey(sim, 'staff-ca', request({ principals: ['root'] })).catch(() => {});
    await cutShort('left open', 2);
    records = [...sim.bus.records];
  })();
  return records;
}
