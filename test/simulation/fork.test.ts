// Forks are made in the simulator, mended on real folders, and the actors then started again.
import { rejects } from 'node:assert';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { encodeNote } from '../../actors/client/piece-notes.ts';
import { serveRequests } from '../../actors/host/control/server.ts';
import { compareCopies } from '../../api/offline/fork/compare.ts';
import { keepSide } from '../../api/offline/fork/keep.ts';
import { rescueSecret } from '../../api/offline/rescue/rescue.ts';
import { Folder } from '../../config/folder.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { fileWith, inventoryOf } from '../support/client-folders.ts';
import { scratchFolder } from '../support/scratch.ts';
import { assertWorks, outside, restart, stopped } from './fork-scenes.ts';
import { assertRecovers, secret, told } from './scenes.ts';
import { simulate } from './world/simulation.ts';

/** Each actor's copy of the log, as it would be sent to the other machines. */
function logsOf(dir) {
  return dir
    .localActors()
    .map((name) => fileWith(fs.readFileSync(join(dir.actor(name), 'log')), name));
}

function forked(options, script) {
  return () =>
    simulate(options, async (sim) => {
      await sim.put('key', secret);
      await script(sim);
    });
}

test(
  'in 4 of 5, the two clients that saw a renewal commit hold the side to keep',
  forked({ clients: 5, threshold: 4 }, async (sim) => {
    // The bus shows the last acknowledgement to its sender and to one other client.
    let few;
    sim.bus.watchers.add(() => {
      const { phase, awaited, acknowledgements } = sim.state.sharing.attempt ?? {};
      if (few || phase !== 'acknowledge' || awaited.length > 1) return;
      few = [awaited[0], [...acknowledgements.keys()][0]].sort();
      sim.bus.split(few);
    });
    sim.call('dealer', 'renew').catch(() => {});
    await sim.sleep(20_000);
    const folderWith = await stopped(sim);

    const machines = await outside(sim, async () => {
      const dir = folderWith();
      const { sides } = await compareCopies({ dir });
      const [minority, majority] = sides;
      assert.equal([minority.heldBy, minority.epoch, minority.lostSecrets], [few, 1, []]);
      assert.equal([majority.epoch, majority.lostSecrets], [0, ['key']]);
      assert.equal(
        sides.map(({ secrets: [key] }) => [key.checked.length, key.presumed.length]),
        [
          [5, 0],
          [3, 0],
        ],
      );
      assert.equal(majority.keyless, few);
      assert.match(majority.lostDeeds[0].text, /renewed their shares/);

      const before = inventoryOf(dir.root).map(([name, , hash]) => [name, hash]);
      await rejects(keepSide({ dir, keep: majority.id }), /would lose "key".*--force/);
      assert.equal(
        inventoryOf(dir.root).map(([name, , hash]) => [name, hash]),
        before,
      );

      // Only logs travel. Every machine comes to the same answer, by the same name.
      const sources = logsOf(dir);
      const own = dir.localActors().map((name) => folderWith([name]));
      const fromLogs = await compareCopies({ dir: own.at(-1), sources });
      assert.equal(
        fromLogs.sides.map(({ id, lostSecrets, keyless }) => [id, lostSecrets, keyless]),
        sides.map(({ id, lostSecrets, keyless }) => [id, lostSecrets, keyless]),
      );
      assert.is(fromLogs.sides[0].secrets[0].presumed.length, 5);
      for (const each of own) await keepSide({ dir: each, sources, keep: minority.id });
      return own;
    });

    await restart(sim, machines);
    await assertWorks(sim);
    assert.equal([sim.state.sharing.epoch, told(sim, 'repaired')], [2, []]);
  }),
);

test(
  'a client that wrote much on the dropped side raises no alarm, and logs its piece again',
  forked({ clients: 4, threshold: 2 }, async (sim) => {
    sim.bus.split(['client-4']);
    const note = { secret: 7, name: 'key', fingerprint: Buffer.alloc(12), madeAt: 1 };
    sim.machine('client-4').disk.tamper('pieces', encodeNote(note));
    await sim.put('later', secret);
    for (let k = 0; k < 40; k++) await sim.call('client-4', 'checkpoint');
    const dir = (await stopped(sim))();

    await outside(sim, async () => {
      fs.mkdirSync(dir.bus);
      const [most, one] = (await compareCopies({ dir })).sides;
      assert.equal([one.heldBy, one.lostSecrets, most.lostSecrets], [['client-4'], ['later'], []]);
      assert.equal(
        most.lostDeeds.map(({ kind }) => kind),
        ['piece'],
      );

      const lock = await serveRequests(dir.socket('client-2'), {});
      await rejects(keepSide({ dir, keep: most.id }), /client-2 is running/);
      lock.close();
      await rejects(keepSide({ dir, keep: `1:${'0'.repeat(64)}` }), /no log here is of that side/);
      assert.ok(fs.existsSync(dir.bus));

      const log = join(dir.actor('client-4'), 'log');
      const former = fs.readFileSync(log);
      const { moves, bus, savedShares } = await keepSide({ dir, keep: most.id });
      assert.equal(
        [moves.map(({ name, isImpersonated }) => [name, isImpersonated]), savedShares],
        [[['client-4', false]], []],
      );
      assert.equal(fs.readFileSync(join(moves[0].aside, 'log')), former);
      assert.equal(fs.readdirSync(moves[0].aside), ['log', 'snapshot']);
      assert.equal([fs.existsSync(dir.bus), fs.existsSync(bus)], [false, true]);

      // As if it had been interrupted before its last step, and then run once too often.
      fs.writeFileSync(log, former);
      assert.equal((await keepSide({ dir, keep: most.id })).moves, moves);
      assert.equal((await keepSide({ dir, keep: most.id })).moves, []);
      assert.is((await compareCopies({ dir })).partsAfter, undefined);
    });

    await restart(sim, [dir]);
    await assertWorks(sim);
    await assertRecovers(sim, 'later');
    assert.is(told(sim, 'piece').length, 1);
  }),
);

test(
  'it tells what only one side logged, and a forced choice saves the shares that would be erased',
  forked({ clients: 4, threshold: 2 }, async (sim) => {
    await sim.put('old', secret);
    await sim.sleep(100);
    sim.bus.split(['client-4']);
    await sim.call('client-4', 'checkpoint');
    await sim.put('later', secret);
    await sim.get('key');
    const id = await sim.call('dealer', 'secretId', 'old');
    await sim.enact({ kind: 'delete', secret: id, name: 'old' });
    await sim.sleep(100);
    const dir = (await stopped(sim))();

    await outside(sim, async () => {
      const [most, one] = (await compareCopies({ dir })).sides;
      assert.equal([most.lostSecrets, one.lostSecrets], [[], ['old', 'later']]);
      assert.match(
        one.lostDeeds.map(({ text }) => text).join('\n'),
        /dealt "later".*user-1 recovered "key".*agreed to delete "old"/s,
      );
      const fromLogs = await compareCopies({
        dir: new Folder(scratchFolder()),
        sources: logsOf(dir),
      });
      assert.equal(fromLogs.sides[1].lostSecrets, ['old', 'later']);

      const { moves } = await keepSide({ dir, keep: one.id, force: true });
      const sources = moves.map(({ aside }) => aside);
      assert.equal(Buffer.from((await rescueSecret({ name: 'later', sources })).bytes), secret);
    });
  }),
);

test(
  'every secret of a batch that only one side dealt counts as lost, though the first is deleted',
  forked({ clients: 4, threshold: 2 }, async (sim) => {
    await sim.sleep(100);
    sim.bus.split(['client-4']);
    await sim.call('client-4', 'checkpoint');
    await Promise.all(['a', 'b', 'c'].map((name) => sim.put(name, secret)));
    const [first, second] = ['a', 'b'].map((name) => secretNamed(sim.state, name));
    assert.is(first.version, second.version);
    await sim.enact({ kind: 'delete', secret: first.id, name: 'a' });
    const dir = (await stopped(sim))();

    await outside(sim, async () => {
      const { sides } = await compareCopies({ dir });
      const { id, lostSecrets } = sides.find(({ heldBy }) => heldBy.includes('client-4'));
      assert.equal(lostSecrets, ['b', 'c']);
      await rejects(keepSide({ dir, keep: id }), /would lose "b" and "c"/);
    });
  }),
);

test(
  "a thief's event on the kept side still raises the alarm",
  forked({ clients: 3, threshold: 2 }, async (sim) => {
    await sim.sleep(100);
    const victim = sim.machine('client-3');
    victim.kill();
    const thief = sim.steal('client-3');
    thief.start();
    await thief.call('checkpoint');
    await thief.stop();
    sim.machines.pop();

    sim.bus.split(['client-3']);
    sim.bus.secondHistory.stream.length = sim.invariants.placeOf(victim).position;
    // It would not write while it heard that the others have more of the log.
    const mend = sim.bus.partition(['dealer', 'client-1', 'client-2', 'user-1']);
    victim.start();
    await victim.call('checkpoint');
    mend();
    const dir = (await stopped(sim))();

    await outside(sim, async () => {
      const { sides } = await compareCopies({ dir });
      const { id } = sides.find(({ heldBy }) => heldBy.includes('client-1'));
      const { moves } = await keepSide({ dir, keep: id });
      assert.ok(moves.find(({ name }) => name === 'client-3').isImpersonated);
    });
  }),
);

test.run();
