// Keys that are made and used in shares, on the real actors.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, toHex } from '../../domain/bytes.ts';
import { toMontgomery } from '../../domain/crypto/edwards.ts';
import { native } from '../../domain/crypto/native.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { certificate, loginRequest, sshSig } from '../support/ssh-messages.ts';
import { assertDecrypts, assertSigns, newKey, publicKeyOf, useKey } from './key-scenes.ts';
import { scenario, secret, told, untilValid } from './scenes.ts';

const policy = { certificates: 'user', principals: ['deploy', 'web'], maxValidityMs: 3_600_000 };
const inSeconds = (sim, seconds) => Math.floor(sim.time.now / 1000) + seconds;
const subjectOf = (sim, name) => ({ secret: secretNamed(sim.state, name).id, name });
const operators = ['client-1', 'client-2', 'client-3'];

test(
  'a key works, under one public key, after a renewal, a repair and a reshare, with two stopped',
  scenario(async (sim) => {
    await sim.machine('dealer').stop();
    await newKey(sim, 'files', 'age', {}, 'user-1');
    sim.machine('dealer').start();
    await newKey(sim, 'commits', 'ssh-sign');
    const publicKeys = () => ['files', 'commits'].map((name) => toHex(publicKeyOf(sim, name)));
    const first = publicKeys();

    for (const change of [
      () => sim.call('dealer', 'renew'),
      () => sim.call('dealer', 'corrupt', 'client-3').then(() => untilValid(sim, 'client-3')),
      () => sim.reshare({ threshold: 3, add: ['client-6'], remove: ['client-5'] }),
    ]) {
      await change();
      await sim.sleep(1000);
      await sim.machine('client-1').stop();
      sim.machine('client-2').kill();
      await assertDecrypts(sim, 'files');
      await assertSigns(sim, 'commits', sshSig());
      assert.equal(publicKeys(), first);
      for (const name of ['client-1', 'client-2']) sim.machine(name).start();
      await sim.sleep(5000);
    }
    assert.is(told(sim, 'decrypted').length, 3);
    assert.is(told(sim, 'signed').length, 3);
  }),
);

test(
  'no get, replacement or approved recovery can name a key, and no use a secret',
  scenario(async (sim) => {
    await newKey(sim, 'files', 'age', { needsApproval: true });
    const { secret: id } = subjectOf(sim, 'files');
    await rejects(sim.get('files'), /never put together/);
    await rejects(sim.put('files', secret, { replace: true }), /there is a key named/);
    const recover = { kind: 'recover', ...subjectOf(sim, 'files'), reader: 'user-1' };
    await rejects(sim.call('user-1', 'propose', recover), /can only be used/);

    const point = native.x25519(Buffer.alloc(32, 5)).publicKey;
    await sim.approve((await useKey(sim, 'files', point)).proposal, operators, 'user-1');
    const { actor } = sim.machine('user-1');
    const key = Buffer.alloc(32);
    for (const event of [
      { type: 'recovery.requested', secret: id, key },
      { type: 'recoveries.requested', secrets: [id], key, finished: [] },
    ]) {
      await rejects(actor.write(event), /never put together/);
    }
    const use = {
      type: 'use.requested',
      requestKey: key,
      commitment: key,
      points: 1,
      finished: [],
    };
    await rejects(actor.write({ ...use, key: subjectOf(sim, 'key').secret }), /does not exist/);
  }),
);

test(
  'the clients refuse what the policy forbids, and the reason reaches the user and the log',
  scenario(async (sim) => {
    await newKey(sim, 'ca', 'ssh-ca', { policy });
    const ca = publicKeyOf(sim, 'ca');
    const before = inSeconds(sim, 600);
    for (const [message, reason] of [
      [certificate(ca, { before, principals: ['root'] }), 'the principal "root" is not'],
      [certificate(ca, { before: inSeconds(sim, 7200) }), 'at most 1 hour'],
      [certificate(ca, { before, subject: 'x'.repeat(300) }), 'at most 255'],
      [loginRequest(ca), 'signs only SSH certificates'],
    ]) {
      await rejects(useKey(sim, 'ca', message), ({ message }) => message.includes(reason));
      assert.match(told(sim, 'use-refused').at(-1), reason);
    }
    assert.equal(told(sim, 'certified'), []);

    await assertSigns(sim, 'ca', certificate(ca, { before, principals: ['web'] }));
    assert.match(told(sim, 'certified')[0], /user-1 used "ca" .* for "laptop" .* as "web", valid/);

    const wider = { ...policy, principals: ['root'] };
    await sim.enact({
      kind: 'policy',
      ...subjectOf(sim, 'ca'),
      needsApproval: false,
      policy: wider,
    });
    await assertSigns(sim, 'ca', certificate(ca, { before, principals: ['root'] }));
    await rejects(useKey(sim, 'ca', certificate(ca, { before })), /"deploy" is not/);
  }),
);

test(
  'at level 2, an approval is for one use, of as many points or for the certificate that it names',
  scenario(
    async (sim) => {
      await newKey(sim, 'files', 'age', { needsApproval: true });
      const point = native.x25519(Buffer.alloc(32, 5)).publicKey;
      await sim.approve((await useKey(sim, 'files', point)).proposal, operators, 'user-1');
      assert.ok((await useKey(sim, 'files', concat([point, point]))).proposal);
      await assertDecrypts(sim, 'files');
      assert.ok((await useKey(sim, 'files', point)).proposal);

      await newKey(sim, 'ca', 'ssh-ca', { policy, needsApproval: true });
      const asking = (fields) =>
        certificate(publicKeyOf(sim, 'ca'), { before: inSeconds(sim, 600), ...fields });
      await rejects(useKey(sim, 'ca', asking({ principals: ['root'] })), /"root" is not/);
      assert.match(told(sim, 'use-refused')[0], 'sought no approval');
      await sim.approve((await useKey(sim, 'ca', asking())).proposal, operators, 'user-1');
      assert.ok((await useKey(sim, 'ca', asking({ principals: ['web'] }))).proposal);
      await assertSigns(sim, 'ca', asking());
    },
    { level: 2 },
  ),
);

test(
  'only its users use a key, until they are removed or it is deleted',
  scenario(
    async (sim) => {
      await sim.enact({ kind: 'group', name: 'ops', add: ['user-2', 'client-4'], remove: [] });
      await newKey(sim, 'files', 'age', { users: ['@ops'] });
      await rejects(assertDecrypts(sim, 'files', 'user-1'), /user-1 is not a/);
      await assertDecrypts(sim, 'files', 'user-2');
      await sim.enact({ kind: 'remove', member: 'user-2' });
      await rejects(assertDecrypts(sim, 'files', 'user-2'));
      await assertDecrypts(sim, 'files', 'client-4');

      const request = { name: 'files', publicKey: publicKeyOf(sim, 'files') };
      await sim.enact({ kind: 'delete', ...subjectOf(sim, 'files') });
      await newKey(sim, 'files', 'age', { users: ['@ops'] });
      const input = toMontgomery(request.publicKey);
      await rejects(sim.call('client-4', 'key.use', { ...request, input }), /has been deleted/);
    },
    { users: 2, mixes: 1 },
  ),
);

test(
  'a point of small order is refused before it is logged, and too few clients are named',
  scenario(async (sim) => {
    await newKey(sim, 'files', 'age');
    const { length } = sim.bus.records;
    await rejects(useKey(sim, 'files', Buffer.alloc(32)), /not a canonical point of prime order/);
    assert.not(
      sim.bus.records.slice(length).some((record) => Buffer.from(record).includes('use.')),
    );

    for (const name of operators) sim.machine(name).kill();
    await rejects(
      assertDecrypts(sim, 'files'),
      /cannot use "files": 2 of the 3 clients needed answered/,
    );
  }),
);

test.run();
