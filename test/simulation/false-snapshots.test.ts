// The bus, and thieves of clients' keys, offer a member that lags a state of their own making.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { encodeHandovers, keptHandovers } from '../../actors/runtime/storage/handovers.ts';
import { encodeSnapshot, progressAt } from '../../domain/deployment/snapshot.ts';
import { decode, encode } from '../../domain/log/codec.ts';
import {
  handoverStatement,
  idOfSigners,
  snapshotStatement,
} from '../../domain/snapshots/certificate.ts';
import { answerTopic, partBytes, questionSchema } from '../../domain/snapshots/messages.ts';
import { segmentHead } from '../../domain/snapshots/segment.ts';
import { assertRecovers } from './scenes.ts';
import { addUser, cutTight, latestOf, passSnapshots, withCuts } from './snapshot-scenes.ts';

const committees = [
  { threshold: 2, clients: 3 },
  { threshold: 2, clients: 5 },
  { threshold: 3, clients: 5 },
  { threshold: 4, clients: 5 },
];

const clientsOf = (sim) => [...sim.state.sharing.seats.keys()];
const steal = (sim, client) => ({ client, signer: sim.machine(client).actor.signer });
const verifierOf = (sim) => ({ crypto: sim.crypto, deployment: sim.state.deployment });
const signed = (keys, statement) =>
  keys.map(({ client, signer }) => ({ client, signature: signer.sign(statement) }));

/** The latest snapshot, with a forged field in its state, as these keys certify it. */
function forged(sim, signers, keys) {
  const real = latestOf(sim.machine('dealer'));
  const progress = progressAt(sim.crypto, real);
  const bytes = encodeSnapshot({
    ...progress,
    state: { ...progress.state, auditorLogin: 'forged' },
  });
  const terms = { position: real.after, digest: sim.crypto.hash('sha256', bytes), signers };
  const signatures = signed(keys, snapshotStatement(verifierOf(sim), terms));
  return segmentHead(sim.crypto, { ...real.start, certificate: { ...terms, signatures } }, bytes);
}

/** A set of the thief's own keys, and the handover to it that the stolen keys sign. */
function usurped(sim, from, keys) {
  const own = clientsOf(sim).map((client) => ({
    client,
    signer: sim.crypto.ed25519(sim.dice.bytes(32)),
  }));
  const signers = {
    ...from,
    serial: from.serial + 1,
    previous: idOfSigners(sim.crypto, from),
    keys: own.map(({ client, signer }) => ({ client, key: signer.publicKey })),
  };
  const terms = { signers: from, next: idOfSigners(sim.crypto, signers) };
  const handover = {
    ...terms,
    signatures: signed(keys, handoverStatement(verifierOf(sim), terms)),
  };
  return { head: forged(sim, signers, own), handover };
}

/**
 * Starts the victim while the bus answers in every client's name with this snapshot. Gives the
 * victim's actor half a minute later, when the bus starts to pass its questions on again.
 */
async function offer(sim, name, head, handovers = []) {
  const machine = sim.machine(name);
  machine.start();
  const { connection, actor } = machine;
  const { send } = connection;
  let fetches = 0;
  connection.send = (to, topic, message) => {
    if (topic !== 'history.ask') return send.call(connection, to, topic, message);
    const { id, subject, parts } = decode(questionSchema, message);
    if (subject.kind === 'snapshot') fetches++;
    const content = {
      offer: encode({ position: 10 ** 6, clients: [] }),
      snapshot: head,
      handovers: encodeHandovers(handovers),
    }[subject.kind];
    for (const part of parts) {
      const bytes = content?.subarray(part * partBytes, (part + 1) * partBytes) ?? new Uint8Array();
      const answer = encode({ size: content?.length, part, bytes });
      sim.time.after(1, () => {
        for (const hear of connection.listeners.get(answerTopic(id)) ?? []) hear(to, answer);
      });
    }
  };
  await sim.sleep(3000);
  assert.ok(fetches > 0, 'it never fetched the snapshot');
  const outcome = { skips: actor.copy.skips, isForged: actor.state.auditorLogin === 'forged' };
  connection.send = send;
  return outcome;
}

async function assertRefused(sim, head, handovers) {
  assert.equal(await offer(sim, 'user-1', head, handovers), { skips: 0, isForged: false });
  await assertRecovers(sim);
  await sim.machine('user-1').stop();
}

for (const committee of committees) {
  const { threshold, clients } = committee;
  const label = `in ${threshold} of ${clients}`;

  test(
    `${label}, the bus and t - 1 clients can certify no false snapshot`,
    withCuts(async (sim) => {
      const keys = clientsOf(sim)
        .slice(0, threshold - 1)
        .map((client) => steal(sim, client));
      const { signers } = sim.state.snapshots;
      const lowered = { ...signers, quorum: 2, threshold: 2 };
      const forgeries = [
        () => [forged(sim, signers, keys)],
        () => [forged(sim, signers, [...keys, ...keys, ...keys, ...keys, ...keys].slice(0, 5))],
        () => [forged(sim, lowered, keys)],
        (made = usurped(sim, signers, keys)) => [made.head, [made.handover]],
        (made = usurped(sim, signers, [...keys, ...keys])) => [made.head, [made.handover]],
      ];
      await sim.machine('user-1').stop();
      for (const make of forgeries) {
        await cutTight(sim);
        await assertRefused(sim, ...make());
      }
    }, committee),
  );

  test(
    `${label}, keys that were stolen in different periods do not count together`,
    withCuts(async (sim) => {
      await sim.machine('user-1').stop();
      const first = sim.state.snapshots.signers;
      const keys = [];
      for (const client of clientsOf(sim)) {
        keys.push(steal(sim, client));
        await sim.call('dealer', 'renew');
      }
      await cutTight(sim);
      const genuine = keptHandovers(sim.machine('client-1').disk.mount());
      const { signers: last } = sim.state.snapshots;
      const pooled = keys.map(({ client, signer }) => ({ client, key: signer.publicKey }));

      const forgeries = [
        [forged(sim, { ...last, keys: pooled }, keys), genuine],
        ...[first, ...genuine.map((each) => each.signers)].flatMap((signers) => {
          const { head, handover } = usurped(sim, signers, keys);
          return [
            [forged(sim, signers, keys), genuine],
            [head, [...genuine, handover]],
          ];
        }),
      ];
      for (const [head, handovers] of forgeries) {
        assert.equal(await offer(sim, 'user-1', head, handovers), { skips: 0, isForged: false });
        sim.machine('user-1').kill();
      }
      sim.machine('user-1').start();
      await assertRecovers(sim);
    }, committee),
  );
}

test('t keys of one period do forge a snapshot, so the refusals above are earned', async () => {
  const script = async (sim) => {
    const keys = clientsOf(sim)
      .slice(0, 3)
      .map((client) => steal(sim, client));
    const victim = sim.machine('user-1');
    await victim.stop();
    await cutTight(sim);
    const { head, handover } = usurped(sim, sim.state.snapshots.signers, keys);
    victim.isFaulty = true;
    assert.equal(await offer(sim, 'user-1', head, [handover]), { skips: 1, isForged: true });
  };
  await withCuts(script)();
});

test(
  "t keys of a period before a token's are of no use against whoever joins with it",
  withCuts(async (sim) => {
    const keys = clientsOf(sim).map((client) => steal(sim, client));
    const { signers } = sim.state.snapshots;
    await sim.call('dealer', 'renew');
    await passSnapshots(sim);
    await addUser(sim, 'laptop');
    await cutTight(sim);
    const { head, handover } = usurped(sim, signers, keys);
    for (const forgery of [[forged(sim, signers, keys)], [head, [handover]]]) {
      assert.equal(await offer(sim, 'laptop', ...forgery), { skips: 0, isForged: false });
      sim.machine('laptop').kill();
    }
  }),
);

test(
  'an old snapshot is taken neither by one who has a later, nor by one whose token tells of a later',
  withCuts(async (sim) => {
    await passSnapshots(sim);
    const old = latestOf(sim.machine('dealer')).head();
    await passSnapshots(sim);
    await addUser(sim, 'laptop');
    await sim.machine('user-1').stop();
    await cutTight(sim);

    assert.equal(await offer(sim, 'laptop', old), { skips: 0, isForged: false });
    await assertRefused(sim, old);
  }),
);

test.run();
