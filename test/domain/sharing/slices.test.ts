import { deserialize, serialize } from 'node:v8';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { isValidShare } from '../../../domain/sharing/commitments.ts';
import { hasSliceLeft, secretsInSlice } from '../../../domain/sharing/rounds/contributions.ts';
import {
  choosePolynomials,
  contribute,
  contributeSlice,
  finish,
} from '../../../domain/sharing/rounds/participant.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const bytes = Buffer.from('the root key');

/** 257 secrets at a threshold of 3: two slices of 128, and one secret over. */
function filled(clients = 5) {
  const log = new ScriptedLog({ clients, level: 3 });
  const { event } = log.requestDeal('key', bytes);
  log.finish();
  const { type: _, ...deal } = event;
  const deals = Array.from({ length: 256 }, (_, k) => ({ ...deal, name: `other-${k}` }));
  log.write('dealer', { type: 'deals.requested', deals });
  log.finish();
  return log;
}

function joinAll(log) {
  while (log.state.sharing.attempt.phase === 'join') log.step();
  return log;
}

function renewing(log = filled(3)) {
  log.write('dealer', { type: 'renewal.requested', epoch: 0 });
  return joinAll(log);
}

/** What this contributor would send next, from one choice of polynomials. */
function contributor(log, name) {
  const me = { name, crypto: native, random: log.random };
  const { attempt, secrets } = log.state.sharing;
  const own = attempt.secrets.map((id) => log.shareOf(name, secrets.get(id)));
  const polynomials = choosePolynomials(me, attempt, own);
  const next = (make) => () => finish(make(me, log.state.sharing.attempt, polynomials));
  return { name, slice: next(contributeSlice), rest: next(contribute) };
}

/** The entry that the event would make. The log stays as it is. */
function tried(log, name, event) {
  const replay = new Replay(native, deserialize(serialize(log.replay.progress)));
  return replay.apply(log.sign(name, event));
}

const starts = {
  renewal: (log) => log.write('dealer', { type: 'renewal.requested', epoch: 0 }),
  repair(log) {
    log.report('client-5', [...log.state.sharing.secrets.keys()]);
    log.shares.get('client-5').clear();
    log.write('client-5', { type: 'repair.requested' });
  },
  reshare(log) {
    const change = { kind: 'reshare', threshold: 4, add: [], remove: [] };
    const { position } = log.write('dealer', { type: 'change.proposed', change });
    for (const k of [1, 2, 3]) log.approve(`client-${k}`, position);
  },
};

for (const [kind, start] of Object.entries(starts)) {
  test(`a ${kind} gives valid shares, however slices and whole contributions are mixed`, () => {
    const log = filled();
    start(log);
    const { contributors } = joinAll(log).state.sharing.attempt;
    const [first, second, whole, ...others] = contributors.map((name) => contributor(log, name));
    const send = (from, what) => log.write(from.name, from[what]());

    for (const from of [first, second, first]) send(from, 'slice');
    send(whole, 'rest');
    send(second, 'slice');
    for (const from of [first, ...others, second]) send(from, 'rest');
    log.finish();

    assert.not(log.entries.some(({ outcomes }) => outcomes.some(({ kind }) => kind === 'aborted')));
    const { secrets, seats } = log.state.sharing;
    for (const secret of secrets.values()) {
      const share = log.shareOf('client-5', secret);
      assert.ok(isValidShare(native, secret.commitments, seats.get('client-5').index, share));
    }
    const readers = [2, 3, 4, 5].map((k) => `client-${k}`);
    assert.is(toHex(log.open('key', log.points('key', readers))), toHex(bytes));
  });
}

test('a slice is blamed for what a whole contribution would be', () => {
  const log = renewing();
  const { name, slice, rest } = contributor(log, 'client-1');
  const whole = rest();
  log.write(name, slice());
  const good = slice();
  const { commitments } = good;
  const faultOf = (event) => tried(log, name, event).outcomes[0]?.fault?.kind;
  const endingIn = (...points) => {
    const end = concat(points);
    return { ...good, commitments: concat([commitments.subarray(0, -end.length), end]) };
  };
  const point = commitments.subarray(-32);

  assert.is(faultOf(good), undefined);
  assert.is(faultOf({ ...good, commitments: commitments.subarray(96) }), 'wrong-degree');
  assert.is(faultOf(endingIn(Buffer.alloc(32, 255))), 'not-a-point');
  assert.is(faultOf(endingIn(point, point, point)), 'changes-secret');
  assert.is(faultOf(whole), 'wrong-degree');
});

test('a contributor whose sub-shares do not fit its slice is blamed', () => {
  const log = renewing();
  log.write('client-1', contributor(log, 'client-1').slice());
  log.write('client-1', contributor(log, 'client-1').rest());
  while (log.state.sharing.attempt.phase === 'contribute') log.step();
  const [{ actor, fault }] = log.step('client-2').outcomes;
  assert.equal([actor, fault.kind], ['client-1', 'bad-sub-share']);
});

test('slices come in order, once each, and never hold the last secret', () => {
  const log = renewing();
  const { name, slice } = contributor(log, 'client-1');
  const assertRefused = (event) =>
    assert.match(tried(log, name, event).refusal.reason, 'not waiting for that slice');
  const event = slice();
  assert.is(secretsInSlice(log.state.sharing.attempt), 128);

  assertRefused({ ...event, slice: 1 });
  log.write(name, event);
  assertRefused(event);
  log.write(name, slice());
  assert.not(hasSliceLeft(log.state.sharing.attempt, name));
  assertRefused({ ...event, slice: 2 });
});

test('level 2 takes no slice', () => {
  const log = renewing(new ScriptedLog({ level: 2 }));
  const { refusal } = log.attempt('client-1', contributor(log, 'client-1').slice());
  assert.match(refusal.reason, 'needs level 3');
});

test.run();
