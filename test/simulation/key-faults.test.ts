// Clients that lie about keys, and users that try to get more than a use.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { listKeys } from '../../domain/keys/listing.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { certificate, sshSig } from '../support/ssh-messages.ts';
import { assertDecrypts, assertSigns, newKey, publicKeyOf } from './key-scenes.ts';
import { scenario, told, untilPhase } from './scenes.ts';
import { openUse } from './world/raw-use.ts';

const three = ['client-1', 'client-2', 'client-3'];
const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 3_600_000 };
const signersIn = (answers) => answers.map(({ client, share }) => ({ client, commitment: share }));

for (const lie of ['bad sub-share', 'wrong degree', 'false complaint', 'false proof of a share']) {
  test(
    `a ${lie} in the making of a key names the liar, and the key is made without it`,
    scenario(async (sim) => {
      sim.corrupt('client-2', lie);
      await newKey(sim, 'files', 'age');
      await assertDecrypts(sim, 'files');
      assert.match(told(sim, 'blamed').join(), /^client-2 is to blame/);
    }),
  );
}

test(
  'a lying or silent client costs a retry, and never the result',
  scenario(async (sim) => {
    await newKey(sim, 'files', 'age');
    await newKey(sim, 'commits', 'ssh-sign');
    const [decrypt, sign] = [
      () => assertDecrypts(sim, 'files'),
      () => assertSigns(sim, 'commits', sshSig()),
    ];
    for (const [lie, use, named] of [
      ['bad answer', decrypt, true],
      ['bad proof of a product', decrypt, true],
      ['answer of the wrong size', decrypt, true],
      ['answer of the wrong size', sign, true],
      ['bad share of a signature', sign, true],
      ['silence after committing', sign, false],
      ['false refusal', sign, false],
    ]) {
      // A user that has just started asks the first three, so both liars are in its first attempt.
      await sim.machine('user-1').stop();
      sim.machine('user-1').start();
      for (const name of ['client-1', 'client-2']) sim.corrupt(name, lie);
      assert.equal((await use()).sort(), named ? ['client-1', 'client-2'] : [], lie);
    }
  }),
);

test(
  'signers that commit first and then decline, each time, cannot stop a signature',
  scenario(async (sim) => {
    await newKey(sim, 'commits', 'ssh-sign');
    for (const name of ['client-1', 'client-4']) sim.corrupt(name, 'declines after committing');
    for (const name of ['client-2', 'client-3', 'client-5']) sim.machine(name).lie = 'slow answer';
    assert.equal(await assertSigns(sim, 'commits', sshSig()), []);
  }),
);

test(
  'a signer that lost its nonce is asked again, if the signature cannot do without it',
  scenario(async (sim) => {
    await newKey(sim, 'commits', 'ssh-sign');
    for (const name of ['client-4', 'client-5']) await sim.machine(name).stop();
    sim.machine('client-1').lie = 'declines after committing';
    const signing = assertSigns(sim, 'commits', sshSig());
    await sim.sleep(1000);
    sim.machine('client-1').heal();
    await signing;
  }),
);

test(
  'a client signs only among exactly t seated signers, with its own commitment and good points',
  scenario(async (sim) => {
    await newKey(sim, 'commits', 'ssh-sign');
    const { askEach } = await openUse(sim, secretNamed(sim.state, 'commits'), sshSig());
    const [two, other, fourth] = signersIn(await askEach(['client-2', 'client-3', 'client-4']));
    const ofSmallOrder = { ...other, commitment: Buffer.alloc(64) };
    for (const listWith of [
      (one) => [one, two],
      (one) => [one, two, other, fourth],
      (one) => [one, two, two],
      (one) => [one, two, { ...other, client: 'user-1' }],
      (one) => [one, two, ofSmallOrder],
      (one) => [{ ...one, commitment: fourth.commitment }, two, other],
      () => [two, other, fourth],
    ]) {
      const signers = listWith(...signersIn(await askEach(['client-1'])));
      const [{ declined }] = await askEach(['client-1'], { signers });
      assert.is(declined, 'the list of signers is malformed', String(listWith));
    }
  }),
);

test(
  'a user that gathers each part under a use of its own is still shown to have used the key',
  scenario(async (sim) => {
    await newKey(sim, 'files', 'age');
    const { publicKey } = native.x25519(Buffer.alloc(32, 1));
    for (const client of three) {
      const { askEach } = await openUse(sim, secretNamed(sim.state, 'files'), publicKey);
      assert.ok((await askEach([client]))[0].share);
    }
    assert.is(told(sim, 'decrypted').length, 3);
    assert.is(listKeys(sim.state)[0].lastUse.user, 'user-1');
  }),
);

test(
  'a renewal that commits in the middle of a signature makes it start again',
  scenario(async (sim) => {
    await newKey(sim, 'commits', 'ssh-sign');
    for (const name of three) sim.machine(name).lie = 'silence after committing';
    const renewal = sim.call('dealer', 'renew');
    await untilPhase(sim, 'contribute');
    const signing = assertSigns(sim, 'commits', sshSig());
    await renewal;
    for (const name of three) sim.machine(name).heal();
    await signing;
  }),
);

test(
  'a nonce is used once, whether the request is replayed, raced or sent after a restart',
  scenario(async (sim) => {
    await newKey(sim, 'commits', 'ssh-sign');
    const { askEach } = await openUse(sim, secretNamed(sim.state, 'commits'), sshSig());
    const [one, two, other, fourth] = signersIn(await askEach([...three, 'client-4']));
    const lists = [
      [one, two, other],
      [one, two, fourth],
    ];
    const raced = await Promise.all(lists.map((signers) => askEach(['client-1'], { signers })));
    assert.equal(
      raced
        .flat()
        .map(({ share }) => Boolean(share))
        .sort(),
      [false, true],
    );

    sim.machine('client-2').kill();
    sim.machine('client-2').start();
    await sim.sleep(3000);
    for (const { declined } of await askEach(['client-1', 'client-2'], { signers: lists[0] })) {
      assert.match(declined, 'holds no nonce');
    }
  }),
);

test(
  'a use brings out no share, and no part for another input or under false claims',
  scenario(async (sim) => {
    await newKey(sim, 'ca', 'ssh-ca', { policy });
    await newKey(sim, 'files', 'age');
    const [ca, files] = ['ca', 'files'].map((name) => secretNamed(sim.state, name));
    const before = Math.floor(sim.time.now / 1000) + 600;
    const [told, other] = ['told', 'other'].map((subject) =>
      certificate(publicKeyOf(sim, 'ca'), { before, subject }),
    );
    const reasonIn = async (answers) =>
      (await answers).map((each) => each.declined ?? each.refused).join();

    const honest = await openUse(sim, ca, told);
    const forShares = { recoveries: [honest.id], epoch: 0 };
    assert.match(
      await reasonIn(honest.askEach(['client-1'], forShares, false)),
      'never put together',
    );
    assert.match(await reasonIn(honest.askEach(['client-1'], { input: other })), 'not the one');
    const falsely = await openUse(sim, ca, other, told);
    assert.match(await reasonIn(falsely.askEach(['client-1'])), 'not the one');

    const { publicKey } = native.x25519(Buffer.alloc(32, 1));
    const greedy = await openUse(sim, files, concat([publicKey, publicKey]), publicKey);
    assert.match(await reasonIn(greedy.askEach(['client-1'])), 'not the one');
    const small = await openUse(sim, files, Buffer.alloc(32));
    assert.match(await reasonIn(small.askEach(['client-1'])), 'prime order');
  }),
);

test.run();
