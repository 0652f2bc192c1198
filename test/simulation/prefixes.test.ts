import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { highestLevel } from '../../domain/log/level.ts';
import { revisionsOf, secretNamed } from '../../domain/sharing/state.ts';
import { outliveRevisions } from './random/ending.ts';
import { scenario, told } from './scenes.ts';

const small = { clients: 3, threshold: 2, level: highestLevel };
const rule = { readers: ['user-1'], writers: ['user-1'], keepMs: 60_000, needsApproval: false };

async function withPrefix(sim, terms) {
  const change = { kind: 'prefix', name: 'prod/', rule: { ...rule, ...terms } };
  const id = await sim.call('dealer', 'propose', change);
  await sim.approve(id, ['client-1', 'client-2']);
  await sim.sleep(100);
}

const write = (sim, name, text) => sim.put(name, Buffer.from(text), { replace: true }, 'user-1');
const read = async (sim, name) =>
  Buffer.from((await sim.call('user-1', 'get', { name })).bytes).toString();

test(
  'a writer replaces and rolls back alone, and the displaced revision is erased in its time',
  scenario(async (sim) => {
    await withPrefix(sim);
    await write(sim, 'prod/a', 'good');
    assert.is((await write(sim, 'prod/a', 'bad')).proposal, undefined);
    assert.is(await read(sim, 'prod/a'), 'bad');
    await sim.call('dealer', 'renew');

    const [to, from] = revisionsOf(sim.state, 'prod/a').map(({ id }) => id);
    await sim.machine('user-1').actor.write({ type: 'secret.rolled-back', to, from });
    assert.is(await read(sim, 'prod/a'), 'good');

    await sim.sleep(55_000);
    assert.is(revisionsOf(sim.state, 'prod/a').length, 2);
    await sim.sleep(15_000);
    assert.equal(told(sim, 'revision-ended'), ['the time of revision 2 of "prod/a" is up']);
    assert.equal(sim.state.sharing.erasures, []);
    await write(sim, 'prod/a', 'next');
    assert.is(secretNamed(sim.state, 'prod/a').revision, 3);
  }, small),
);

test(
  'an import is one round, and its replacements outside a prefix are one proposal',
  scenario(async (sim) => {
    const entriesOf = (text) =>
      Array.from({ length: 300 }, (_, k) => ({
        name: `n${k}`,
        bytes: Buffer.from(text),
        replace: true,
      }));
    await sim.call('dealer', 'import', { entries: entriesOf('old') });
    const { proposal } = await sim.call('dealer', 'import', { entries: entriesOf('new') });
    assert.is(sim.state.proposals.get(proposal).change.changes.length, 300);
    assert.is(await read(sim, 'n299'), 'old');
    await sim.approve(proposal, ['client-1', 'client-2']);
    await sim.sleep(100);
    assert.is(await read(sim, 'n299'), 'new');
  }, small),
);

test(
  'a hostile writer and a bad client, with any dates, leave an old revision its whole time',
  scenario(async (sim) => {
    await withPrefix(sim, { keepMs: 3000 });
    await write(sim, 'prod/a', 'good');
    const { id } = secretNamed(sim.state, 'prod/a');
    const [writer, liar] = [sim.machine('user-1'), sim.machine('client-3')];
    sim.corrupt(liar.name);
    writer.skewMs = -86_400_000;
    await write(sim, 'prod/a', 'bad');
    await sim.call('user-1', 'delete', secretNamed(sim.state, 'prod/a').id);
    await sim.sleep(2100);
    liar.skewMs = 86_400_000;
    await liar.actor.write({ type: 'revisions.aged' });
    await sim.sleep(500);
    assert.is(`${Buffer.from(await sim.get(id))}`, 'good');
    await outliveRevisions(sim);
  }, small),
);

test(
  'a client releases no share of a revision whose time is up, even before the log says so',
  scenario(async (sim) => {
    await withPrefix(sim, { keepMs: 1000 });
    await write(sim, 'prod/a', 'old');
    const { id } = secretNamed(sim.state, 'prod/a');
    await write(sim, 'prod/a', 'new');
    await sim.sleep(1200);
    assert.ok(sim.state.sharing.secrets.has(id));
    const failure = await sim.get(id).catch((error) => error);
    sim.invariants.secrecy.check();
    assert.instance(failure, Error);
  }, small),
);

test.run();
