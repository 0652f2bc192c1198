import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { rules } from '../../../domain/deployment/rules.ts';
import { samples } from '../../actors/client/flood-scenes.ts';
import { accepted, assertRefused, dayMs, group, start, Team } from './scenes.ts';

const stopped = (log, name = 'user-2') => log.state.roster.get(name).stopped;
const resume = (log, ...overrules) =>
  log.approveAll(log.propose({ kind: 'resume', member: 'user-2', overrules }));

test('one operator stops all that a member does or has begun, and that binds as a revocation', () => {
  const log = new Team();
  log.enact({ kind: 'dealers', add: ['user-2'], remove: [] });
  log.deal('guarded', Buffer.of(1), { readers: ['user-2'], needsApproval: true });
  log.enact({ kind: 'recover', ...log.about('guarded'), reader: 'user-2' });
  const recovery = log.request('user-2').position;
  const proposal = log.propose(group('eng'), {}, 'user-2');
  const use = log.invite('ann', {}, 'user-2');
  accepted(log.requestDeal('own', Buffer.of(1), {}, 'user-2'));

  const { position } = accepted(log.suspend('client-1', 'user-2'));
  assert.is(log.state.revocations.at(-1).id, position);
  for (const { type } of rules) assert.ok(log.attempt('user-2', { type }).isJunk, type);

  accepted(log.lift('client-1', 'user-2'));
  const release = { type: 'shares.released', recoveries: [recovery], epoch: 0 };
  assertRefused(log.attempt('client-2', release), 'is over');
  assertRefused(log.request('user-2', 'guarded'), 'not approved');
  assertRefused(use(), 'cancelled');
  assert.is(log.endOf(proposal), 'overtaken');
  assert.equal(log.state.sharing.jobs, []);
  accepted(log.request('user-2'));
});

test('each operator lifts only its own suspension', () => {
  const log = new Team();
  for (const client of ['client-1', 'client-2']) accepted(log.suspend(client, 'user-2'));
  assertRefused(log.lift('client-3', 'user-2'), 'has not suspended');
  assert.equal(log.lift('client-1', 'user-2').outcomes[0].standing, ['client-2']);
  assert.is(stopped(log), 'suspended');
  accepted(log.lift('client-2', 'user-2'));
  assert.is(stopped(log), undefined);
});

test('a member that suspends itself comes back only through t operators', () => {
  const log = new Team();
  log.write('user-2', { type: 'self.suspended' });
  assertRefused(log.lift('client-1', 'user-2'), 'has not suspended');
  resume(log, 'user-2');
  assert.is(stopped(log), undefined);
});

test("no client is suspended, and no client's own key suspends anyone", () => {
  const log = new Team();
  assertRefused(log.suspend('client-1', 'client-2'), 'is a client');
  assertRefused(log.attempt('client-1', { type: 'self.suspended' }), 'cannot send');
  const event = { type: 'member.suspended', member: 'user-2', admittedAt: 1 };
  assertRefused(log.attempt('client-1', event), 'not that of the operator');
});

test('lifting a suspension does not end a mute', () => {
  const log = new Team();
  for (const name of log.clients.slice(0, 3))
    log.write(name, { type: 'flood.reported', member: 'user-2', admittedAt: 1 });
  accepted(log.suspend('client-1', 'user-2'));
  accepted(log.lift('client-1', 'user-2'));
  assert.is(stopped(log), 'muted');
});

test('an operator that was overruled cannot repeat it, even if it lifted first, and others can', () => {
  const log = new Team();
  for (const client of ['client-1', 'client-2']) accepted(log.suspend(client, 'user-2'));
  const proposal = log.propose({ kind: 'resume', member: 'user-2', overrules: ['client-1'] });
  accepted(log.lift('client-1', 'user-2'));
  log.approveAll(proposal);
  assertRefused(log.suspend('client-1', 'user-2'), 'overruled');
  assert.is(stopped(log), 'suspended');

  resume(log, 'client-2');
  assert.is(stopped(log), undefined);
  accepted(log.suspend('client-1', 'user-1'));
  accepted(log.suspend('client-3', 'user-2'));
});

test("a suspension outlives its maker's key, and overruling it does not bind the new key", () => {
  const log = new Team();
  accepted(log.suspend('client-1', 'user-2'));
  log.replaceOperator('client-1');
  assertRefused(log.lift('client-1', 'user-2'), 'has not suspended');
  resume(log, 'client-1');
  assert.is(stopped(log), undefined);
  accepted(log.suspend('client-1', 'user-2'));
});

test('with every other member suspended, t operators still propose and decide', () => {
  const log = new Team();
  const members = ['dealer', 'user-1', 'user-2'];
  for (const member of members) accepted(log.suspend('client-1', member));
  const changes = members.map((member) => ({ kind: 'resume', member, overrules: ['client-1'] }));
  const change = { kind: 'batch', changes };
  log.approveAll(log.asOperator('client-3', { type: 'operator.proposed', change }).position);
  for (const member of members) assert.is(stopped(log, member), undefined);
});

test("an operator's suspensions push no other revocation out of view", () => {
  const log = new Team();
  const { position } = log.enact(log.readers({ remove: ['user-1'] }));
  for (let k = 0; k < 256; k++) {
    accepted(log.suspend('client-1', 'user-2'));
    accepted(log.lift('client-1', 'user-2'));
  }
  assert.is(log.state.revocations[0].id, position);
  assert.is(log.state.revocations.at(-1).id, log.replay.position - 1);
});

/** By type: has an operator sign it, and then brings about a state in which it would fit again. */
const replays = {
  'member.suspended': (log) => [log.suspend('client-1', 'user-2'), log.lift('client-1', 'user-2')],
  'suspension.lifted'(log) {
    log.suspend('client-1', 'user-2');
    return [log.lift('client-1', 'user-2'), log.suspend('client-1', 'user-2')];
  },
  'client.frozen'(log) {
    const frozen = log.asOperator('client-1', { type: 'client.frozen', admittedAt: 1 });
    const { operatorKey } = log.state.roster.get('client-1');
    const card = { ...log.card('client-1', 'client'), operatorKey };
    return [frozen, log.approveAll(log.propose({ kind: 'admit', card }))];
  },
  'operator.proposed'(log) {
    const made = log.asOperator('client-1', { type: 'operator.proposed', change: group('eng') });
    return [made, log.reject('client-1', made.position)];
  },
  /** It lapses, and then a client takes the log's time back. */
  'change.approved'(log) {
    const approval = log.approve('client-1', log.propose(group('eng')));
    log.passTime(2 * dayMs, ['client-2', 'client-3', 'client-4']);
    return [approval, log.attempt('client-2', { type: 'checkpoint' }, { time: start })];
  },
  'approval.withdrawn'(log) {
    const proposal = log.propose(group('eng'));
    log.approve('client-1', proposal);
    const withdrawal = log.asOperator('client-1', { type: 'approval.withdrawn', proposal });
    return [withdrawal, log.approve('client-1', proposal)];
  },
  /** The approval that takes its place lapses. */
  'proposal.rejected'(log) {
    const proposal = log.propose(group('eng'));
    const entries = [log.reject('client-1', proposal), log.approve('client-1', proposal)];
    log.passTime(2 * dayMs);
    return entries;
  },
  'certificates.revoked'(log) {
    const [client, fields] = samples['certificates.revoked'](log);
    return [log.asOperator(client, { type: 'certificates.revoked', ...fields })];
  },
  'invitation.revoked'(log) {
    log.invite('ann');
    const revoked = log.asOperator('client-1', { type: 'invitation.revoked', name: 'ann' });
    log.invite('ann');
    return [revoked];
  },
};

for (const { type } of rules.filter(({ signedBy }) => signedBy === 'operator')) {
  test(`an operator's ${type} cannot be stored a second time`, () => {
    assert.ok(replays[type], 'add this type to `replays`');
    const log = new Team();
    const [entry] = replays[type](log).map(accepted);
    assert.is(entry.type, type);
    assert.ok(log.storeAgain(entry).isJunk);
  });
}

test('two operators that were overruled one after the other cannot take turns', () => {
  const log = new Team();
  const clients = ['client-1', 'client-2'];
  for (const client of clients) {
    accepted(log.suspend(client, 'user-2'));
    log.approveAll(log.propose({ kind: 'resume', member: 'user-2', overrules: [client] }));
  }
  for (const client of clients) assertRefused(log.suspend(client, 'user-2'), 'overruled');
});

test.run();
