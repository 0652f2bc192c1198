// What can go wrong around a skip: a faulty client's answers, a greedy asker, and what was missed.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeHeld } from '../../actors/client/share-store.ts';
import { sessions } from '../../actors/transport/channel/sessions.ts';
import { topics } from '../../actors/transport/live-sessions/messages.ts';
import { decode, encode } from '../../domain/log/codec.ts';
import {
  answerTopic,
  partBytes,
  questionSchema,
  questionTopic,
} from '../../domain/snapshots/messages.ts';
import { segmentHead } from '../../domain/snapshots/segment.ts';
import { assertRecovers, scenario, secret, untilValid } from './scenes.ts';
import {
  auditOf,
  cutTight,
  latestOf,
  passSnapshots,
  untilInStep,
  untilWhole,
  withCuts,
} from './snapshot-scenes.ts';

/** Has these clients give these answers to this machine, by the kind of question, ahead of the others. */
function answerFalsely(sim, { connection }, answers, clients = ['client-1']) {
  const { send } = connection;
  const asked = new Set();
  connection.send = (to, topic, message) => {
    const question =
      clients.includes(to) && topic === questionTopic && decode(questionSchema, message);
    const content = question && answers[question.subject.kind];
    if (!content) return send.call(connection, to, topic, message);
    asked.add(question.subject.kind);
    for (const part of question.parts) {
      const bytes = content.subarray(part * partBytes, (part + 1) * partBytes);
      const answer = encode({ size: content.length, part, bytes });
      sim.time.after(0, () => {
        for (const hear of connection.listeners.get(answerTopic(question.id)) ?? []) {
          hear(to, answer);
        }
      });
    }
  };
  return asked;
}

test(
  'a true snapshot with a false record beside it raises no alarm of a fork',
  withCuts(async (sim) => {
    await passSnapshots(sim);
    const machine = sim.machine('user-1');
    const { actor } = machine;
    const resume = actor.suspendDeferral();
    const passing = passSnapshots(sim);
    await sim.until(() => actor.state.snapshots.open);
    const { position } = actor.state.snapshots.open;
    resume();
    machine.kill();
    await passing;
    const real = latestOf(sim.machine('dealer'));
    assert.is(real.after, position);
    const start = { ...real.start, record: Buffer.from('another record') };
    const snapshot = segmentHead(sim.crypto, start, real.snapshot());
    await cutTight(sim);

    machine.start();
    assert.ok(latestOf(machine).after < position && position <= machine.actor.replay.position);
    const offer = encode({ position: 10 ** 6, clients: [] });
    const asked = answerFalsely(sim, machine, { offer, snapshot });
    await sim.sleep(3000);
    assert.ok(asked.has('snapshot'));
    assert.is(machine.actor.fork, undefined);
    await assertRecovers(sim);
  }),
);

test(
  'a client that always offers such a snapshot keeps nobody from taking a sound one',
  withCuts(async (sim) => {
    const machine = sim.machine('user-1');
    await machine.stop();
    await cutTight(sim);
    const real = latestOf(sim.machine('dealer'));
    const start = { ...real.start, record: Buffer.from('another record') };
    const snapshot = segmentHead(sim.crypto, start, real.snapshot());

    machine.start();
    const offer = encode({ position: 10 ** 6, clients: [] });
    const asked = answerFalsely(sim, machine, { offer, snapshot });
    await assertRecovers(sim);
    assert.ok(asked.has('snapshot'));
  }),
);

test(
  'a client cannot send a member to sequence 0, from which NATS refuses to read',
  withCuts(async (sim) => {
    const machine = sim.machine('user-1');
    await machine.stop();
    await cutTight(sim);
    machine.start();
    const { connection } = machine;
    const { follow } = connection;
    const sequences = [];
    connection.follow = (cursor, signal) => {
      sequences.push(cursor?.sequence);
      return follow.call(connection, cursor, signal);
    };
    answerFalsely(sim, machine, { offer: encode({ position: 0, seekFrom: 0, clients: [] }) });

    await untilInStep(sim, 'user-1');
    assert.ok(sequences.length > 0 && !sequences.includes(0), `it read from ${sequences}`);
  }),
);

test(
  'a member that asked before the clients knew of the snapshot at the cut asks again',
  withCuts(async (sim) => {
    await passSnapshots(sim);
    const machine = sim.machine('user-1');
    const offer = encode({ position: latestOf(machine).after, clients: [] });
    await machine.stop();
    await cutTight(sim);

    machine.start();
    answerFalsely(sim, machine, { offer }, [...sim.state.sharing.seats.keys()]);
    await sim.sleep(5000);
    assert.is(machine.actor.inStepSince, undefined);
    delete machine.connection.send;
    await untilInStep(sim, 'user-1', 5000);
    await assertRecovers(sim);
  }),
);

test(
  'a client sends a part once, however often one question names it',
  withCuts(async (sim) => {
    const { connection } = sim.machine('user-1');
    const id = '0123456789abcdef';
    let answers = 0;
    connection.listen(answerTopic(id), () => answers++);
    const question = { id, subject: { kind: 'offer' }, parts: Array(8).fill(0) };
    connection.send('client-1', questionTopic, encode(question));
    await sim.sleep(100);
    assert.is(answers, 1);
  }),
);

test(
  'a user that skips past the removal of a mix starts again',
  withCuts(
    async (sim) => {
      const restarted = new Set();
      for (const { name, actor } of sim.machines) actor.restart = () => restarted.add(name);
      const mend = sim.bus.partition(['user-1']);
      await sim.enact({ kind: 'remove', member: 'mix-2' });
      await cutTight(sim);

      mend();
      await untilInStep(sim, 'user-1');
      assert.is(sim.machine('user-1').actor.copy.skips, 1);
      assert.ok(restarted.has('user-1'));
    },
    { mixes: 2 },
  ),
);

test(
  'a client that skips past a renewal ends its channels, and takes none that was opened before',
  withCuts(async (sim) => {
    const { actor } = sim.machine('client-5');
    const mend = sim.bus.partition(['client-5']);
    await sim.sleep(100);
    const ended = [];
    const openedAt = actor.replay.position;
    let accept;
    const serve = (_, service) => {
      accept = (peer) =>
        service.accept(peer, { read() {}, reset: () => ended.push(peer) }, openedAt);
    };
    sessions(actor, { serve, allowDeferral() {} }).serve('shares', () => {});
    accept('client-1');
    await sim.call('dealer', 'renew');
    await cutTight(sim);

    mend();
    const isPast = () =>
      actor.copy.skips === 1 && actor.replay.position > latestOf({ actor }).after;
    await sim.until(isPast);
    accept('client-2');
    assert.equal([...new Set(ended)], ['client-1', 'client-2']);
  }),
);

test(
  'a command whose job ended among the events that were skipped says so, and does not wait on',
  withCuts(async (sim) => {
    const { actor } = sim.machine('client-5');
    let failure;
    sim.call('client-5', 'renew').catch((error) => {
      failure = error;
    });
    await sim.until(() => actor.state.sharing.jobs.length > 0);
    const mend = sim.bus.partition(['client-5']);
    await sim.until(() => sim.state.sharing.epoch > actor.state.sharing.epoch);
    await cutTight(sim);

    mend();
    await sim.until(() => actor.copy.skips === 1);
    await sim.sleep(1000);
    assert.match(`${failure?.message}`, /cannot tell how it ended/);
  }),
);

test(
  'a client that skips past a renewal answers in no live session from before it',
  withCuts(async (sim) => {
    for (const name of ['client-1', 'client-2']) await sim.machine(name).stop();
    await assertRecovers(sim);
    const { actor } = sim.machine('client-5');
    const { send } = actor.live;
    let accepted = 0;
    actor.live.send = (to, topic, content) => {
      if (topic === topics.accepted) accepted++;
      send.call(actor.live, to, topic, content);
    };
    await assertRecovers(sim);
    assert.is(accepted, 0);

    // Neither end reads the renewal as an event, or hears that its connection broke.
    for (const name of ['client-1', 'client-2']) sim.machine(name).start();
    await untilInStep(sim, 'client-2');
    const ends = ['client-5', 'user-1'].map((name) => sim.machine(name));
    for (const machine of ends) machine.pause(20_000);
    await sim.sleep(100);
    await sim.call('dealer', 'renew');
    await cutTight(sim);
    await sim.until(() => ends.every((machine) => machine.actor.copy.skips === 1));
    await untilValid(sim, 'client-5');
    for (const name of ['client-1', 'client-2']) await sim.machine(name).stop();
    await assertRecovers(sim);
    assert.ok(accepted > 0);
  }),
);

test(
  'a client that skips past a deletion and a revocation erases the share, and refuses the reader',
  withCuts(async (sim) => {
    await sim.put('other', secret, { readers: ['user-1', 'client-1'] });
    const [key, other] = [...sim.state.sharing.secrets.keys()];
    const machine = sim.machine('client-5');
    const mend = sim.bus.partition(['client-5']);
    await sim.enact({ kind: 'delete', secret: key, name: 'key' });
    await sim.enact({ kind: 'readers', secret: other, name: 'other', add: [], remove: ['user-1'] });
    await cutTight(sim);

    mend();
    await sim.until(
      () => sim.state.sharing.erasures.length === 0 && sim.state.revocations.length === 0,
    );
    assert.is(machine.actor.copy.skips, 1);
    assert.equal(
      decodeHeld(machine.disk.files.get('shares')).map((each) => each.secret),
      [other],
    );
    assert.equal(machine.actor.state.sharing.secrets.get(other).readers, ['client-1']);
  }),
);

test(
  'a laptop that was away since before the upgrade to level 3 gets past the cut',
  scenario(
    async (sim) => {
      await sim.machine('user-1').stop();
      await sim.upgrade();
      await sim.call('dealer', 'renew');
      await sim.put('large', Buffer.alloc(2 ** 20));
      await sim.until(() => latestOf(sim.machine('dealer')));
      await sim.cutBus('dealer', { margin: false });

      sim.machine('user-1').start();
      await assertRecovers(sim);
      assert.is(sim.machine('user-1').actor.copy.skips, 1);
    },
    { level: 2, clients: 3, threshold: 2 },
  ),
);

test('a power cut at each write of a skip and of the backfill after it loses no history', async () => {
  let hasCrashed = true;
  let write = 0;
  async function script(sim) {
    await passSnapshots(sim);
    const machine = sim.machine('client-4');
    await machine.stop();
    await cutTight(sim);
    machine.start();
    const { actor } = machine;
    machine.crashAtWrite(write, { after: write % 2 === 0, power: true });
    await sim.sleep(5000);
    hasCrashed = machine.actor !== actor;
    machine.heal();

    await untilInStep(sim, 'client-4');
    await untilWhole(sim, 'client-4');
    assert.ok(auditOf(machine).clean, `at write ${write}`);
  }
  // Most of the writes are the records of a segment, so every third is tried after the first twenty.
  while (hasCrashed) {
    write += write < 20 ? 1 : 3;
    await withCuts(script, { seed: write, clients: 4, threshold: 2 })();
  }
  assert.ok(write > 20, `only ${write} writes were tried`);
});

test('a disk that is full at any write of a cut or a skip stops nothing once it has room', async () => {
  for (const isAway of [false, true]) {
    for (let [write, hasFailed] = [1, true]; hasFailed; write++) {
      hasFailed = false;
      const script = async (sim) => {
        await passSnapshots(sim);
        const machine = sim.machine('client-4');
        const mend = sim.bus.partition(isAway ? ['client-4'] : []);
        const { disk } = machine.actor.world;
        const { open } = disk;
        let writes = 0;
        const failing =
          (work) =>
          (...given) => {
            if (++writes !== write) return work(...given);
            hasFailed = true;
            throw Object.assign(new Error('no space'), { code: 'ENOSPC' });
          };
        const { write: whole, link, rename } = disk;
        Object.assign(disk, {
          write: (name, bytes) => (name === 'certified' ? failing(whole) : whole)(name, bytes),
          link: failing(link),
          rename: failing(rename),
          open(name) {
            const file = open(name);
            const failsFirst = (offset, bytes) =>
              (offset === 0 ? failing(file.write) : file.write)(offset, bytes);
            return name === 'log.next' ? { ...file, write: failsFirst } : file;
          },
        });
        await cutTight(sim, isAway ? 2 : 1);
        mend();
        await untilInStep(sim, 'client-4');
        await untilWhole(sim, 'client-4');
        assert.ok(auditOf(machine).clean, `at write ${write}`);
        assert.not.ok(machine.disk.logs.has('log.next'), `a draft is left at write ${write}`);
      };
      await withCuts(script, { seed: write, clients: 4, threshold: 2 })();
      assert.ok(hasFailed || write > 3);
    }
  }
});

test.run();
