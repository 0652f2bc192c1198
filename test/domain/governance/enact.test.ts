// What else must end, or start again, when operators make a change.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { replacement } from '../../../domain/governance/change.ts';
import { tell } from '../../../domain/report/outcomes.ts';
import { erasuresOwedBy } from '../../../domain/sharing/erasure.ts';
import { grantsIn } from '../../../domain/sharing/grants.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const key = new Uint8Array(32);
const dealers = (add, remove = []) => ({ kind: 'dealers', add, remove });
const removal = { kind: 'remove', member: 'user-1' };
const subject = (log, name) => ({ secret: log.secret(name).id, name });
const recover = (log, name) => ({ kind: 'recover', ...subject(log, name), reader: 'user-1' });
const admit = (log, name, role) => ({ kind: 'admit', card: log.card(name, role) });
const propose = (log, by, change) => log.write(by, { type: 'change.proposed', change }).position;
const request = (log, name) =>
  log.write('user-1', { type: 'recovery.requested', secret: log.secret(name).id, key }).position;

/** Both users read the secret "a". */
function team({ level, ...terms } = {}) {
  const log = new ScriptedLog({ clients: 4, threshold: 2, level, others: { 'user-2': 'user' } });
  log.deal('a', Buffer.of(1), { readers: ['user-1', 'user-2'], ...terms });
  return log;
}

/** Stops after the approvals, with any round still open. Gives the last one's entry. */
function decide(log, change) {
  const id = propose(log, 'dealer', change);
  log.approve('client-1', id);
  return log.approve('client-2', id);
}

function startRenewal(log) {
  log.write('dealer', { type: 'renewal.requested', epoch: log.state.sharing.epoch });
  return log.state.sharing.attempt.id;
}

function ageKey(log) {
  log.requestKey('files', 'age');
  log.finishKey('files');
  return { kind: 'policy', ...subject(log, 'files'), needsApproval: true };
}

function newOperator(log, client, operatorKey = log.card('spare', 'client').operatorKey) {
  return { kind: 'operator', client, operatorKey, card: log.card('operator-1', 'operator') };
}

test("a user that may no longer deal loses its proposals to replace, and no other's", () => {
  const log = team();
  log.enact(dealers(['user-1', 'user-2']));
  const [own, others] = ['user-1', 'user-2'].map((user) => {
    log.deal(user, Buffer.of(1), {}, user);
    const { position } = log.requestDeal(
      user,
      Buffer.of(2),
      { replaces: log.secret(user).id },
      user,
    );
    log.finish();
    return propose(log, user, replacement(log.state.sharing.secrets.get(position)));
  });
  const unrelated = propose(log, 'user-1', { kind: 'delete', ...subject(log, 'a') });
  const { change } = log.state.proposals.get(own);

  log.enact(dealers([], ['user-1']));
  assert.equal([...log.state.proposals.keys()], [others, unrelated]);
  assert.match(log.approve('client-1', own, change).refusal.reason, 'is not open');
});

test('a change that has stopped making sense fails at its last approval', () => {
  const log = team();
  const [one, other] = ['user-1', 'user-2'].map((name) =>
    propose(log, 'dealer', { kind: 'readers', ...subject(log, 'a'), add: [], remove: [name] }),
  );
  for (const id of [one, other]) log.approve('client-1', id);
  log.approve('client-2', one);
  assert.is(tell(log.approve('client-2', other).outcomes[0]).kind, 'failed');
  assert.equal(log.secret('a').readers, ['user-2']);
});

for (const [what, changeIn] of [
  ['a reader', (log) => ({ kind: 'readers', ...subject(log, 'a'), add: [], remove: ['user-1'] })],
  ["a key's policy", ageKey],
  ["an operator's key", (log) => newOperator(log, 'client-3')],
  ["a member's key", (log) => admit(log, 'user-1', 'user')],
  ['a member', () => removal],
]) {
  test(`taking away ${what} is not complete until enough clients have read it`, () => {
    const log = team();
    const { position } = decide(log, changeIn(log));
    assert.equal(
      log.state.revocations.map(({ id }) => id),
      [position],
    );
  });
}

test('an approval takes the place of an unused one, and leaves one that is in use', () => {
  const log = team({ needsApproval: true });
  log.enact(recover(log, 'a'));
  log.enact(recover(log, 'a'));
  assert.is(grantsIn(log.state).length, 1);
  const used = request(log, 'a');
  log.enact(recover(log, 'a'));
  assert.equal(grantsIn(log.state), [
    log.state.sharing.requests.get(used).grant,
    ...log.state.sharing.grants,
  ]);
});

test('at level 1 too, a removed reader loses its approval', () => {
  const log = team({ level: 1, needsApproval: true });
  log.enact(recover(log, 'a'));
  log.enact({ kind: 'readers', ...subject(log, 'a'), add: [], remove: ['user-1'] });
  assert.equal(log.state.sharing.grants, []);
});

test("a change of policy ends that key's uses and approvals, and no others", () => {
  const log = team();
  const policy = ageKey(log);
  const use = { key: policy.secret, requestKey: key, commitment: key, points: 1, finished: [] };
  log.write('user-1', { type: 'use.requested', ...use });
  const other = request(log, 'a');
  log.enact(policy);
  assert.equal([...log.state.sharing.requests.keys()], [other]);

  log.enact({ ...recover(log, 'files'), scope: { points: 1 } });
  log.enact(policy);
  assert.equal(grantsIn(log.state), []);
});

test("an operator's approvals end with its key, and outlast a new machine", () => {
  for (const isKept of [true, false]) {
    const log = team();
    const id = propose(log, 'dealer', removal);
    log.approve('client-3', id);
    const { operatorKey } = log.state.roster.get('client-3');
    log.enact(newOperator(log, 'client-3', isKept ? operatorKey : undefined));
    assert.is(log.state.proposals.get(id).approvals.length, isKept ? 1 : 0);
  }
});

test('a client with a new key is away, lacks every share, and has reported nobody', () => {
  const log = team();
  log.write('client-3', { type: 'flood.reported', member: 'user-1', admittedAt: 1 });
  log.enact(admit(log, 'client-3', 'client'));
  const { away, lacks } = log.state.sharing.seats.get('client-3');
  assert.equal([away, lacks], [true, [log.secret('a').id]]);
  assert.equal(log.state.roster.get('user-1').reportedBy, []);
});

test('a round starts again when a participant gets a new key, and not when another does', () => {
  const log = team();
  const first = startRenewal(log);
  decide(log, admit(log, 'user-1', 'user'));
  assert.is(log.state.sharing.attempt.id, first);
  decide(log, admit(log, 'client-3', 'client'));
  assert.equal(log.state.sharing.attempt.contributors, ['client-1', 'client-2', 'client-4']);
});

test('a removed member keeps no reading, recovery, approval or proposal', () => {
  const log = team();
  log.deal('guarded', Buffer.of(1), { needsApproval: true });
  log.enact(recover(log, 'guarded'));
  request(log, 'a');
  propose(log, 'user-1', { kind: 'delete', ...subject(log, 'a') });
  propose(log, 'dealer', dealers(['user-1']));

  log.enact(removal);
  const { proposals, sharing } = log.state;
  assert.equal(log.secret('a').readers, ['user-2']);
  assert.equal([sharing.grants.length, proposals.size, sharing.requests.size], [0, 0, 0]);
});

test("a removed member's deal fails, and it reads nothing that was still being dealt or made", () => {
  const log = team();
  log.enact(dealers(['user-1']));
  log.requestDeal('own', Buffer.of(1), {}, 'user-1');
  log.requestDeal('b', Buffer.of(1));
  log.requestKey('files', 'age');

  const { outcomes } = decide(log, removal);
  assert.match(tell(outcomes.at(-1)).text, 'cannot deal "own": user-1 was removed');
  log.finish();
  assert.equal([log.secret('b').readers, log.secret('files').readers], [[], []]);
});

test('a deleted secret leaves the round that is under way, and every client must erase it', () => {
  const log = team();
  startRenewal(log);
  const { position } = decide(log, { kind: 'delete', ...subject(log, 'a') });
  assert.equal(log.state.sharing.attempt.secrets, []);
  assert.equal(erasuresOwedBy(log.state, 'client-4'), [position]);
});

test('a reshare never gives an index twice, and makes room for larger contributions', () => {
  const log = team();
  const reshare = (name, remove) =>
    log.enact({ kind: 'reshare', threshold: 2, add: [log.card(name, 'client')], remove });
  const room = () => log.state.sharing.contributionLimits.at(-1).bytes;
  const before = room();
  reshare('client-5', []);
  assert.ok(room() > before);
  reshare('client-6', ['client-5']);
  assert.is(log.state.sharing.seats.get('client-6').index, 6);
});

test("a newcomer's chain goes on when its reshare is tried again", () => {
  const log = team();
  const change = {
    kind: 'reshare',
    threshold: 2,
    add: [log.card('client-5', 'client')],
    remove: [],
  };
  for (const name of ['client-2', 'client-3', 'client-4']) log.write(name, { type: 'client.left' });
  const { position, outcomes } = decide(log, change);
  assert.is(tell(outcomes.at(-1)).kind, 'failed');
  decide(log, change);
  assert.is(log.state.roster.get('client-5').admittedAt, position);
});

test.run();
