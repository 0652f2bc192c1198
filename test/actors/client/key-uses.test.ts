// One client's part in the use of a key, on a scripted log. The test is the user.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { KeyUses } from '../../../actors/client/key-uses.ts';
import { RefusedError } from '../../../actors/runtime/writer.ts';
import { concat, sameBytes } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { claimsOf } from '../../../domain/keys/claims.ts';
import { makeNonce } from '../../../domain/keys/frost.ts';
import { commitToInput } from '../../../domain/keys/input.ts';
import { encodeScalar } from '../../../domain/sharing/polynomial.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';
import { certificate, sshSig } from '../../support/ssh-messages.ts';

const name = 'client-1';
const [key, salt] = [Buffer.alloc(32, 1), Buffer.alloc(32, 2)];
const [point, otherPoint] = [3, 4].map((fill) => native.x25519(Buffer.alloc(32, fill)).publicKey);
const notTheInput = { declined: 'the input is not the one that the log holds' };
const noNonce = { declined: 'it holds no nonce for that signature' };
const inputs = { age: point, 'ssh-sign': sshSig() };

function scene(purpose, policy, level = 2) {
  const log = new ScriptedLog({ clients: 3, threshold: 2, level });
  const terms = { name: 'k', purpose, policy, users: ['user-1'], needsApproval: false };
  log.write('dealer', { type: 'key.requested', ...terms });
  log.finishKey('k');

  const actor = {
    name,
    inStepSince: 0,
    replay: log.replay,
    world: { crypto: native, random: log.random, clock: { wall: () => 1e12 } },
    copy: { sync() {} },
    get state() {
      return log.state;
    },
    until: async (holds) => holds() || new Promise((resolve) => (log.onEntry = resolve)),
    async write(event) {
      const { refusal } = log.attempt(name, event);
      if (refusal) throw new RefusedError(refusal);
    },
  };
  const store = { reload() {}, validShare: (entry) => log.shareOf(name, entry) };
  const uses = new KeyUses(actor, store);
  const { signal } = new AbortController();

  function ask(use, input, changes) {
    const { epoch } = log.state.sharing;
    const asked = { client: name, peer: 'user-1', key, use, epoch, salt, input, ...changes };
    return uses.answer(asked, signal);
  }

  /** Logs a use of `input`, and says of it what is true of `claimed`. */
  function open(input, claimed = input) {
    const entry = log.secret('k');
    const { position } = log.write('user-1', {
      type: 'use.requested',
      key: entry.id,
      requestKey: key,
      commitment: commitToInput(native, salt, input),
      ...claimsOf(native, log.state, entry.key, claimed),
      finished: [],
    });
    return position;
  }

  /** Opens a use, and gives the request that asks for the client's part. */
  async function prepare() {
    const input = inputs[purpose];
    const use = open(input);
    const signers = purpose === 'age' ? undefined : await roundOne(use, input);
    return { use, signers, finish: (changes) => ask(use, input, { signers, ...changes }) };
  }

  async function roundOne(use, input) {
    return [
      { client: name, commitment: (await ask(use, input)).share },
      {
        client: 'client-2',
        commitment: makeNonce({ crypto: native, random: log.random }, 2, 1n).commitment,
      },
    ];
  }
  return { log, actor, store, uses, ask, open, prepare };
}

const logged = (log, type) => log.entries.filter(({ event }) => event?.type === type).length;
const close = (log, use) => log.write('user-1', { type: 'recoveries.finished', recoveries: [use] });

for (const [purpose, other] of [
  ['age', otherPoint],
  ['ssh-sign', sshSig(Buffer.alloc(64, 9))],
]) {
  test(`one use of an ${purpose} key serves only the input that the user committed to`, async () => {
    const { log, prepare } = scene(purpose);
    const { finish } = await prepare();
    assert.equal(await finish({ input: other }), notTheInput);
    assert.equal(await finish({ salt: Buffer.alloc(32) }), notTheInput);
    assert.is(logged(log, 'use.answered'), 0);

    assert.ok((await finish()).share);
    assert.is(logged(log, 'use.answered'), 1);
    assert.equal(await finish({ input: other }), notTheInput);
  });

  test(`no part of an ${purpose} key leaves if the use ends while that is being logged`, async () => {
    const { log, actor, prepare } = scene(purpose);
    const { use, finish } = await prepare();
    const { write } = actor;
    actor.write = (event) => write(event).then(() => close(log, use));
    assert.equal(await finish(), { declined: 'the log holds no such open recovery' });
  });
}

test('an input must be what the log was told: as many points, or the same certificate', async () => {
  const files = scene('age');
  const two = concat([point, otherPoint]);
  assert.equal(await files.ask(files.open(two, point), two), notTheInput);

  const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 3_600_000 };
  const { log, ask, open } = scene('ssh-ca', policy);
  const [told, other] = ['told', 'other'].map((subject) =>
    certificate(log.secret('k').key.publicKey, { subject, after: 1e9, before: 1e9 + 600 }),
  );
  assert.equal(await ask(open(other, told), other), notTheInput);
  assert.ok((await ask(open(told), told)).share);
});

test('what a key must not be used on is refused each time, and logged once', async () => {
  for (const [purpose, reason] of [
    ['age', 'prime order'],
    ['ssh-sign', 'signs only files'],
  ]) {
    const { log, ask, open } = scene(purpose);
    const input = Buffer.alloc(32);
    const use = open(input);
    for (let count = 0; count < 2; count++) assert.match((await ask(use, input)).refused, reason);
    assert.equal([logged(log, 'use.refused'), logged(log, 'use.answered')], [1, 0]);
  }
});

test("another member, or a thief with the user's folder, cannot disturb a signature", async () => {
  const { prepare } = scene('ssh-sign');
  const { finish } = await prepare();
  for (const asker of [{ peer: 'client-2' }, { key: Buffer.alloc(32) }])
    assert.equal(await finish(asker), { declined: 'the log holds no such open recovery' });
  assert.ok((await finish()).share);
});

test('a client reads up to the use, and reads its shares afresh, before it judges', async () => {
  const { log, store, ask, open } = scene('age');
  const answer = ask(log.replay.position + 1, point);
  const use = open(point);
  assert.ok((await answer).share);

  const { validShare } = store;
  store.validShare = () => false;
  store.reload = () => Object.assign(store, { validShare });
  assert.ok((await ask(use, point)).share);
});

test('a nonce signs once', async () => {
  const { finish } = await scene('ssh-sign').prepare();
  const [first, second] = await Promise.all([finish(), finish()]);
  assert.ok(first.share);
  assert.equal(second, noNonce);
});

test('a client signs only among exactly t signers, all of them seated', async () => {
  const { log, prepare } = scene('ssh-sign');
  for (const listWith of [
    ([own, other]) => [own, { ...other, client: 'user-1' }],
    ([own, other]) => [own, other, { ...other, client: 'user-1' }],
  ]) {
    const { signers, finish } = await prepare();
    const answer = await finish({ signers: listWith(signers) });
    assert.equal(answer, { declined: 'the list of signers is malformed' });
  }
  assert.is(logged(log, 'use.answered'), 0);
});

test('a nonce from before a renewal signs nothing after it', async () => {
  const { log, prepare } = scene('ssh-sign');
  const { finish } = await prepare();
  log.renew();
  assert.equal(await finish(), noNonce);
});

test('a nonce, with its copy of the share, is forgotten when its use or its round ends', async () => {
  for (const end of [close, (log) => log.renew()]) {
    const { log, uses, prepare } = scene('ssh-sign');
    const { use, finish } = await prepare();
    const { state } = log;
    end(log, use);
    uses.step();
    // Only the earlier state lets a request get as far as the nonce.
    log.replay.progress.state = state;
    assert.equal(await finish(), noNonce);
  }
});

/** Whether `work` overwrites a copy of the client's share. */
async function wipesShare(log, work) {
  const share = encodeScalar(log.shareOf(name, log.secret('k')).value);
  const { fill } = Uint8Array.prototype;
  let isWiped = false;
  Uint8Array.prototype.fill = function (...how) {
    isWiped ||= sameBytes(this, share);
    return fill.apply(this, how);
  };
  await work().finally(() => delete Uint8Array.prototype.fill);
  return isWiped;
}

test('a nonce that is replaced, or taken and not used, is wiped', async () => {
  const { log, ask, open } = scene('ssh-sign');
  const use = open(sshSig());
  assert.not.ok(await wipesShare(log, () => ask(use, sshSig())));
  assert.ok(await wipesShare(log, () => ask(use, sshSig())));
  assert.ok(await wipesShare(log, () => ask(use, sshSig(), { signers: [] })));
});

test("a client ends a right by its own clock, while the log's time stands still", async () => {
  const ends = 1e12 + 60_000;
  const ways = [
    () => ({ kind: 'membership', member: 'user-1', ends }),
    (secret) => ({ kind: 'readers', secret, name: 'k', add: ['user-1'], remove: [], ends }),
  ];
  for (const way of ways) {
    const { log, actor, ask, open } = scene('age', undefined, 3);
    log.enact(way(log.secret('k').id));
    actor.world.clock.wall = () => ends - 1;
    assert.ok((await ask(open(point), point)).share);
    actor.world.clock.wall = () => ends;
    assert.equal(await ask(open(point), point), { declined: 'the right of user-1 has ended' });
  }
});

test('a client checks the details that the log was told against the input', async () => {
  for (const [purpose, other] of [
    ['age', otherPoint],
    ['ssh-sign', sshSig(Buffer.alloc(64, 9))],
  ]) {
    const { ask, open } = scene(purpose, undefined, 3);
    assert.equal(await ask(open(other, inputs[purpose]), other), notTheInput);
    assert.ok((await ask(open(other), other)).share);
  }
});

test.run();
