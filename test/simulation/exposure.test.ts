// `exposure` against what each member was really given. Every random run also checks that it leaves
// out no secret of which a member could read a share.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { HushbusError } from '../../domain/errors.ts';
import { keptValueOf } from '../../domain/report/exposure/kept-values.ts';
import { revisionsOf, secretNamed } from '../../domain/sharing/state.ts';
import { certificate } from '../support/ssh-messages.ts';
import { exposureAt, labelOf } from './invariants/exposure.ts';
import { assertDecrypts, assertSigns, newKey, publicKeyOf } from './key-scenes.ts';
import { scenario } from './scenes.ts';

const users = ['user-1', 'user-2'];
const names = ['env/a', 'env/b', 'env/c'];
const options = { clients: 3, threshold: 2, users: 2 };

async function prepare(sim) {
  const rule = { readers: users, writers: users, keepMs: 86_400_000, needsApproval: false };
  await sim.enact({ kind: 'prefix', name: 'env/', rule });
  const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 3_600_000 };
  await newKey(sim, 'files', 'age', { users });
  await newKey(sim, 'ca', 'ssh-ca', { users, policy });
}

function exposureOf(sim, member, since) {
  return exposureAt(sim.invariants.histories.endOf(sim.bus.stream), member, sim.time.now, since);
}

async function withOneClient(sim, work) {
  const mend = sim.bus.partition(['client-2', 'client-3']);
  const failure = await work().catch((error) => error);
  assert.instance(failure, HushbusError);
  mend();
  await sim.sleep(20_000);
}

function certify(sim, user, subject, seconds) {
  const before = Math.floor(sim.time.now / 1000) + seconds;
  return assertSigns(sim, 'ca', certificate(publicKeyOf(sim, 'ca'), { subject, before }), user);
}

/** Each acts as `user`, and notes in `had` what that really got. `values` has the bytes of each id. */
const moves = {
  async write({ sim, user, name, had, values }) {
    const bytes = Buffer.from(sim.dice.bytes(16));
    await sim.put(name, bytes, { replace: true }, user);
    values.set(secretNamed(sim.state, name).id, bytes.toString('hex'));
    had.values.add(bytes.toString('hex'));
  },
  async read({ sim, user, name, had }) {
    const { id } = sim.dice.pick(revisionsOf(sim.state, name)) ?? {};
    if (id) had.values.add(Buffer.from(await sim.get(id, user)).toString('hex'));
  },
  async failToRead({ sim, user, name, had }) {
    const { id } = secretNamed(sim.state, name) ?? {};
    if (!id) return;
    await withOneClient(sim, () => sim.get(id, user));
    had.parts.add(id);
  },
  async rollBack({ sim, user, name }) {
    const old = sim.dice.pick(revisionsOf(sim.state, name).filter(({ retired }) => retired));
    if (old)
      await sim.call(user, 'rollback', { to: old.id, from: secretNamed(sim.state, name)?.id });
  },
  async erase({ sim, name }) {
    const { id } = secretNamed(sim.state, name) ?? {};
    if (id) await sim.enact({ kind: 'delete', secret: id, name });
  },
  async decrypt({ sim, user, had }) {
    await assertDecrypts(sim, 'files', user);
    had.uses.push('files done');
  },
  async failToDecrypt({ sim, user, had }) {
    await withOneClient(sim, () => assertDecrypts(sim, 'files', user));
    had.uses.push('files incomplete');
  },
  async certify({ sim, user, had }) {
    const [subject, seconds] = [`cert-${sim.steps}`, sim.dice.pick([2, 3000])];
    await certify(sim, user, subject, seconds);
    had.uses.push('ca done');
    if (seconds > 2) had.certificates.push(subject);
  },
  renew: ({ sim }) => sim.call('dealer', 'renew'),
};
const weights = { write: 6, read: 5, failToRead: 3, rollBack: 2, erase: 1, renew: 1 };

test('after random work, each member is listed with exactly what it was given', async () => {
  const met = new Set();
  for (let seed = 1; seed <= 8; seed++) {
    await scenario(
      async (sim) => {
        await prepare(sim);
        const values = new Map();
        const nothing = () => ({ values: new Set(), parts: new Set(), uses: [], certificates: [] });
        const all = Object.fromEntries(users.map((user) => [user, nothing()]));
        for (let k = 0; k < 16; k++) {
          const [user, name] = [sim.dice.pick(users), sim.dice.pick(names)];
          const move = sim.dice.weighted({ ...weights, decrypt: 1, failToDecrypt: 1, certify: 2 });
          await moves[move]({ sim, user, name, had: all[user], values });
          await sim.sleep(500);
        }
        await sim.sleep(3000);

        const kept = [...sim.state.sharing.secrets.values()];
        for (const [user, had] of Object.entries(all)) {
          const whole = kept.filter(({ id }) => had.values.has(values.get(id)));
          const partly = kept.filter((each) => had.parts.has(each.id) && !whole.includes(each));
          const found = exposureOf(sim, user);
          const lists = {
            secrets: [found.secrets, whole.map(keptValueOf)].map((each) => each.map(labelOf)),
            perhaps: [found.mayHaveRecovered, partly.map(keptValueOf)].map((each) =>
              each.map(labelOf),
            ),
            uses: [found.uses.map(({ name, result }) => `${name} ${result}`), had.uses],
            certificates: [found.certificates.map(({ subject }) => subject), had.certificates],
          };
          for (const [what, [listed, real]] of Object.entries(lists)) {
            assert.equal(listed, real, `seed ${seed}: the ${what} of ${user}`);
            if (real.length > 0) met.add(what);
          }
          if (whole.some(({ retired }) => retired)) met.add('old revisions');
          if (had.values.size > whole.length) met.add('erased values');
        }
      },
      { ...options, seed },
    )();
  }
  assert.is(met.size, 6, [...met].join());
});

test(
  '--since leaves out what came before, says how much, and is not fooled by a thief’s clock',
  scenario(async (sim) => {
    await prepare(sim);
    for (const name of names) await sim.put(name, Buffer.from(name), {}, 'user-2');
    await sim.get('env/a');
    await certify(sim, 'user-1', 'early', 3000);
    await sim.sleep(60_000);

    const since = sim.time.now;
    sim.machine('user-1').skewMs = -30 * 86_400_000;
    await sim.get('env/b');
    await sim.put('env/c', Buffer.from('planted'), { replace: true }, 'user-1');
    const { secrets, certificates, uses, notes } = exposureOf(sim, 'user-1', since);
    assert.equal(secrets.map(labelOf), ['env/b 1 current', 'env/c 2 current']);
    assert.equal([certificates, uses], [[], []]);
    assert.match(notes[0], '--since leaves out 1 value, 1 certificate and 1 use of keys');
  }, options),
);

test.run();
