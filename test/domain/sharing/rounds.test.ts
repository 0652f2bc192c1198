import { deserialize, serialize } from 'node:v8';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../../domain/crypto/native.ts';
import { noble } from '../../../domain/crypto/noble.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { tell } from '../../../domain/report/outcomes.ts';
import { randomShare } from '../../../domain/sharing/polynomial.ts';
import {
  choosePolynomials,
  contribute,
  finish,
} from '../../../domain/sharing/rounds/participant.ts';
import { needsRepair } from '../../../domain/sharing/state.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const bytes = Buffer.from('the root key');
const clients = (...numbers) => numbers.map((number) => `client-${number}`);

function withSecret(options) {
  const log = new ScriptedLog(options);
  log.deal('key', bytes);
  return log;
}

function replayed(crypto, [founding, ...records]) {
  const { replay } = Replay.start(crypto, founding);
  for (const record of records) replay.apply(record);
  return replay;
}

function timeOut(log, voters) {
  const { transcript } = log.state.sharing.attempt;
  return voters.map((name) => log.write(name, { type: 'round.timed-out', transcript })).at(-1);
}

const moves = {
  renew: (log) => log.renew(),
  deal: (log) => log.deal(`other-${log.replay.position}`, Buffer.alloc(0)),
  damage(log, name) {
    log.report(name, [log.secret('key').id]);
    log.shares.get(name).delete(`${log.secret('key').id}/${log.secret('key').version}`);
  },
  missRenewal(log, name) {
    log.write(name, { type: 'client.left' });
    log.renew();
    log.report(name);
  },
  replace(log, name, pick) {
    const add = [log.card(`client-x${log.replay.position}`, 'client')];
    log.enact({ kind: 'reshare', threshold: 2 + (pick % 2), add, remove: [name] });
  },
};

test('any sequence of rounds keeps the secret, and replay gives the live state', () => {
  const move = fc.tuple(fc.constantFrom(...Object.keys(moves)), fc.nat(100));
  fc.assert(
    fc.property(fc.array(move, { minLength: 2, maxLength: 5 }), fc.integer(), (sequence, seed) => {
      const log = withSecret({ seed });
      for (const [kind, pick] of sequence) {
        moves[kind](log, [...log.state.sharing.seats.keys()][pick % 5], pick);
        for (const [name, seat] of log.state.sharing.seats)
          if (needsRepair(log.state, seat)) log.repair(name);

        const names = [...log.state.sharing.seats.keys()];
        const chosen = [...names, ...names].slice(pick % 5).slice(0, log.state.sharing.threshold);
        assert.equal(log.open('key', log.points('key', chosen)), bytes);
        assert.is(log.open('key', log.points('key', chosen.slice(1))), undefined);
      }
      assert.not(
        log.entries.some(({ outcomes }) =>
          outcomes.map(tell).some(({ kind }) => kind === 'failed'),
        ),
      );
      assert.equal(replayed(native, log.records).progress, log.replay.progress);
    }),
    { numRuns: 8 },
  );
});

test('shares of different rounds do not combine', () => {
  const log = withSecret();
  const all = clients(1, 2, 3, 4, 5);
  const rounds = [0, 1, 2].map(() => {
    const points = log.points('key', all);
    log.renew();
    return points;
  });

  const choice = fc.shuffledSubarray([0, 1, 2, 3, 4], { minLength: 3, maxLength: 3 });
  fc.assert(
    fc.property(choice, fc.array(fc.nat(2), { minLength: 3, maxLength: 3 }), (who, when) => {
      const opened = log.open(
        'key',
        who.map((client, k) => rounds[when[k]][client]),
      );
      assert.equal(opened, new Set(when).size === 1 ? bytes : undefined);
    }),
  );
});

test('both providers, and a snapshot taken in mid-round, replay to the same state', () => {
  const log = withSecret();
  const middle = log.records.length + 8;
  log.renew();
  assert.equal(Buffer.from(replayed(noble, log.records).hash), Buffer.from(log.replay.hash));
  assert.is(replayed(noble, log.records).state.sharing.epoch, 1);

  const { progress } = replayed(native, log.records.slice(0, middle));
  assert.is(progress.state.sharing.attempt.phase, 'contribute');
  const resumed = new Replay(native, deserialize(serialize(progress)));
  for (const record of log.records.slice(middle)) resumed.apply(record);
  assert.equal(resumed.state, log.state);
});

test('a repair gives back the very share, changes no other, and rotates one key', () => {
  const log = withSecret();
  const before = { points: log.points('key', clients(2)), state: log.state };
  moves.damage(log, 'client-2');
  log.repair('client-2');

  assert.equal(log.points('key', clients(2)), before.points);
  assert.equal(
    log.secret('key').commitments,
    before.state.sharing.secrets.get(log.secret('key').id).commitments,
  );
  const rotated = [...log.state.roster.values()].filter(
    ({ retiredKeys }) => retiredKeys.length > 0,
  );
  assert.equal(
    rotated.map(({ name }) => name),
    ['client-2'],
  );
});

test('one vote times nothing out; b + 1 leave out the silent, who are not blamed', () => {
  const log = withSecret();
  log.write('dealer', { type: 'renewal.requested', epoch: 0 });
  for (const name of clients(1, 2, 3, 4)) log.step(name);
  const { id } = log.state.sharing.attempt;

  timeOut(log, clients(1));
  assert.is(log.state.sharing.attempt.id, id);
  timeOut(log, clients(2));
  assert.equal([...log.state.sharing.attempt.recipients.keys()], clients(1, 2, 3, 4));

  log.finish();
  assert.is(log.state.sharing.epoch, 1);
  assert.is(log.state.roster.get('client-5').stopped, undefined);
  assert.equal(log.state.sharing.seats.get('client-5').lacks, [log.secret('key').id]);
});

test('a round without a quorum fails, names who is missing, and changes no share', () => {
  const log = withSecret();
  const { version } = log.secret('key');
  for (const name of clients(2, 5)) log.write(name, { type: 'client.left' });

  const [{ kind, text }] = log.renew().outcomes.map(tell);
  assert.is(kind, 'failed');
  assert.match(text, '3 of the 4 clients needed can take part');
  assert.match(text, 'client-2 or client-5');
  assert.is(log.secret('key').version, version);
});

test('a round commits on the last acknowledgement, and only on its own transcript', () => {
  const log = withSecret();
  log.write('dealer', { type: 'renewal.requested', epoch: 0 });
  const opening = log.state.sharing.attempt.transcript;
  while (log.state.sharing.attempt.acknowledgements.size < 4) log.step();

  const last = log.honestEvent('client-5');
  assert.match(log.attempt('client-5', { ...last, transcript: opening }).refusal.reason, 'is over');
  assert.match(log.attempt('client-4', last).refusal.reason, 'not waiting for client-4');
  const reused = { ...last, nextKey: log.state.roster.get('client-1').key };
  assert.match(log.attempt('client-5', reused).refusal.reason, 'already used');
  assert.is(log.state.sharing.epoch, 0);
  log.write('client-5', last);
  assert.is(log.state.sharing.epoch, 1);
});

test('a deal is refused for a name in use, a bad name, an unknown reader or too many bytes', () => {
  const log = withSecret();
  const reason = (...request) => log.requestDeal(...request).refusal.reason;
  assert.match(reason('key', bytes), 'pass --replace');
  assert.match(reason('é'.repeat(101), bytes), 'at most 200 bytes, not 202');
  assert.match(reason('', bytes), 'needs a name');
  assert.match(reason('new', bytes, { readers: ['dealer'] }), 'not a user or a client');
  assert.match(reason('new', bytes, { ciphertext: Buffer.alloc(2 ** 24 + 41) }), 'at most 16 MiB');
});

test("a thief of the dealer's key cannot answer its deal with another scalar", () => {
  const log = new ScriptedLog();
  log.requestDeal('key', bytes);
  while (log.state.sharing.attempt.phase === 'join') log.step();

  const { attempt } = log.state.sharing;
  const thief = { name: 'dealer', crypto: native, random: log.random };
  const polynomials = choosePolynomials(thief, attempt, [randomShare(log.random)]);
  log.write('dealer', finish(contribute(thief, attempt, polynomials)));
  assert.match(tell(log.finish().outcomes[0]).text, 'dealer is to blame: it did not share the key');
  assert.is(log.secret('key'), undefined);
});

test('a drill may not leave fewer than t good shares, counting drills still to run', () => {
  const log = withSecret();
  const drill = (client) =>
    log.attempt('dealer', { type: 'drill.requested', client }).refusal?.reason;
  assert.equal(clients(1, 2).map(drill), [undefined, undefined]);
  assert.match(drill('client-3'), 'would leave 2 good shares, and 3 are needed');

  const strict = withSecret({ drills: false });
  const { refusal } = strict.attempt('dealer', { type: 'drill.requested', client: 'client-1' });
  assert.match(refusal.reason, 'without drills');
});

test.run();
