// What fewer than t could do for good at level 2, and cannot at level 3.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { rules } from '../../../domain/deployment/rules.ts';
import { replacement } from '../../../domain/governance/change.ts';
import { loginsIn } from '../../../domain/governance/logins.ts';
import { levelOf } from '../../../domain/log/level.ts';
import { accepted, assertRefused, dayMs, group, start, Team, year9999 } from './scenes.ts';

const atBothLevels = (scene) => [2, 3].map((level) => scene(new Team({ level })));
const stagedIn = (log) => [...log.state.sharing.secrets.values()].filter((each) => each.replaces);

test('two of five clients that sign the year 9999 do not make every approval expire', () => {
  for (const isFrozen of [false, true]) {
    const [before, now] = atBothLevels((log) => {
      for (const name of ['client-1', 'client-2']) {
        log.write(name, { type: 'checkpoint' }, { time: year9999 });
        if (isFrozen) accepted(log.asOperator(name, { type: 'client.frozen', admittedAt: 1 }));
      }
      return log.approve('client-3', log.propose(group('eng')));
    });
    assertRefused(before, 'has expired');
    accepted(now);
  }
});

test("a frozen client's date stops counting, so freezing one of t fast clients mends the time", () => {
  const log = new Team();
  const fast = ['client-1', 'client-2', 'client-3'];
  for (const name of fast) log.write(name, { type: 'checkpoint' }, { time: year9999 });
  const event = { type: 'change.proposed', change: group('eng') };
  assertRefused(log.attempt('user-1', event), 'already have ended');
  accepted(log.asOperator('client-1', { type: 'client.frozen', admittedAt: 1 }));
  log.approveAll(log.write('user-1', event).position);
});

test('two of five clients mute nobody, and three do', () => {
  const report = (log, name) => {
    log.write(name, { type: 'flood.reported', member: 'user-1', admittedAt: 1 });
    return log.state.roster.get('user-1').stopped;
  };
  const [before, now] = [new Team({ level: 2 }), new Team()];
  assert.equal(
    before.clients.slice(0, 2).map((name) => report(before, name)),
    [undefined, 'muted'],
  );
  assert.equal(
    now.clients.slice(0, 3).map((name) => report(now, name)),
    [undefined, undefined, 'muted'],
  );
});

test('two of five clients cannot time an honest one out of a renewal', () => {
  const lacking = atBothLevels((log) => {
    log.write('dealer', { type: 'renewal.requested', epoch: 0 });
    for (const name of log.clients.slice(0, 4)) log.step(name);
    const { transcript } = log.state.sharing.attempt;
    for (const name of log.clients.slice(0, 2))
      log.write(name, { type: 'round.timed-out', transcript });
    log.finish();
    return log.state.sharing.seats.get('client-5').lacks.length;
  });
  assert.equal(lacking, [1, 0]);
});

/** Approves and withdraws a large change until that is refused, or 1.5 MiB are in the log. */
function flood(log, proposal) {
  const from = log.replay.progress.offset;
  const added = () => log.replay.progress.offset - from;
  while (added() < 1.5 * 2 ** 20 && !log.approve('client-1', proposal).refusal)
    log.asOperator('client-1', { type: 'approval.withdrawn', proposal });
  return added() / 2 ** 20;
}

function largeProposal(log) {
  const cards = Array.from({ length: 90 }, (_, k) => log.card(`a-new-client-${k}`, 'client'));
  return log.propose({ kind: 'reshare', threshold: 3, add: cards, remove: [] });
}

test('an operator that approves and withdraws in a loop adds about 1 MiB, and can still act', () => {
  const before = new Team({ level: 2 });
  assert.ok(flood(before, largeProposal(before)) >= 1.5);

  const log = new Team();
  const proposal = largeProposal(log);
  assert.ok(flood(log, proposal) < 1.1);
  assertRefused(log.approve('client-1', proposal), 'signed too much');
  accepted(log.approve('client-1', largeProposal(log)));
  accepted(log.suspend('client-1', 'user-2'));

  log.passTime(600_000);
  accepted(log.approve('client-1', proposal));
});

test("a client that swings the log's time to and fro does not refill an operator's allowance", () => {
  const log = new Team();
  const proposal = largeProposal(log);
  const swing = (time) => log.write('client-1', { type: 'checkpoint' }, { time });
  log.passTime(dayMs, ['client-1', 'client-2', 'client-3']);
  flood(log, proposal);

  swing(start);
  accepted(log.reject('client-1', proposal));
  swing(start + dayMs);
  assertRefused(log.approve('client-1', proposal), 'signed too much');
});

test('a client that has left the committee loses its rights, can only hand over and attest erasure, and can be removed', () => {
  const [before, now] = atBothLevels((log) => {
    log.enact(group('eng', { add: ['client-5', 'user-1'] }));
    log.enact({ kind: 'reshare', threshold: 3, add: [], remove: ['client-5'] });
    const change = { kind: 'delete', ...log.about() };
    const proposes = !log.attempt('client-5', { type: 'change.proposed', change }).refusal;
    const isInGroup = log.state.sharing.groups.get('eng').includes('client-5');
    const removal = { type: 'change.proposed', change: { kind: 'remove', member: 'client-5' } };
    const { refusal, position } = log.attempt('dealer', removal);
    if (!refusal) log.approveAll(position);
    return { proposes, isInGroup, connects: !loginsIn(log.state).gone.includes('client-5') };
  });
  assert.equal(before, { proposes: true, isInGroup: true, connects: true });
  assert.equal(now, { proposes: false, isInGroup: false, connects: false });

  const log = new Team();
  log.enact({ kind: 'reshare', threshold: 3, add: [], remove: ['client-5'] });
  const lastWords = ['handover.signed', 'shares.erased'];
  for (const { type } of rules.filter((rule) => !lastWords.includes(rule.type)))
    assert.ok(log.attempt('client-5', { type }).isJunk, type);
  log.write('client-5', { type: 'shares.erased', erasures: [log.state.sharing.erasures[0].id] });
  assert.equal(loginsIn(log.state).gone, ['client-5']);
});

test("only a token's maker, or an operator, cancels it", () => {
  const [before, now] = atBothLevels((log) => {
    log.invite('ann');
    return log.attempt('user-1', { type: 'invitation.cancelled', name: 'ann' });
  });
  accepted(before);
  assertRefused(now, 'only dealer');

  const log = new Team();
  const use = log.invite('ann');
  accepted(log.asOperator('client-1', { type: 'invitation.revoked', name: 'ann' }));
  assertRefused(use(), 'cancelled');
});

test('a removed reader does not come back through a replacement that was waiting', () => {
  const [before, now] = atBothLevels((log) => {
    const terms = { readers: ['user-1', 'user-2'], replaces: log.secret('key').id };
    log.deal('key', Buffer.of(2), terms);
    const change = replacement(stagedIn(log)[0]);
    const waiting = log.propose(change, {}, 'dealer');
    log.enact(log.readers({ remove: ['user-2'] }));

    const again = log.attempt('dealer', { type: 'change.proposed', change });
    for (const id of [waiting, again.position].filter((each) => log.state.proposals.has(each)))
      log.approveAll(id);
    return log.secret('key').readers;
  });
  assert.equal(before, ['user-1', 'user-2']);
  assert.equal(now, ['user-1']);
});

test("a user who deals does not destroy the dealer's waiting replacement", () => {
  const dealers = atBothLevels((log) => {
    log.enact({ kind: 'dealers', add: ['user-1'], remove: [] });
    log.deal('own', Buffer.of(1), {}, 'user-1');
    const replaces = log.secret('own').id;
    for (const dealer of ['dealer', 'user-1']) log.deal('own', Buffer.of(2), { replaces }, dealer);
    return stagedIn(log).map(({ dealer }) => dealer);
  });
  assert.equal(dealers, [['user-1'], ['dealer', 'user-1']]);
});

test("a replaced client's false view or digest is not held against its new keys", () => {
  const log = new Team({ clients: 3, threshold: 2 });
  const body = log.replay.bodyFor(log.state.roster.get('client-1'), { type: 'checkpoint' }, start);
  log.write('client-1', body.event, { event: { ...body.event, digest: Buffer.alloc(32) } });
  log.attempt('client-1', { type: 'checkpoint' }, { seenHash: Buffer.alloc(32) });
  const accused = () => [...log.replay.dissenters, ...log.replay.digests.differing.keys()];
  assert.equal(accused(), ['client-1', 'client-1']);

  log.approveAll(log.propose({ kind: 'admit', card: log.card('client-1', 'client') }));
  assert.equal(accused(), []);
});

test('at level 2, every event of a later level is treated as a type that nobody knows', () => {
  const log = new Team({ level: 2 });
  const fateOf = (type, padding) => {
    const unknown = { type: 'unknown' };
    const { isJunk, refusal } = log.attempt('client-1', unknown, { event: { type, padding } });
    return { isJunk, isRefused: refusal !== undefined };
  };
  const later = rules.filter(({ needs }) => needs && levelOf(needs) > 2);
  assert.ok(later.length > 0);
  for (const { type } of later) {
    for (const padding of [Buffer.of(), Buffer.alloc(20_000)])
      assert.equal(fateOf(type, padding), fateOf('unknown', padding), type);
  }
});

test('a token opens no proposal once its maker has left the committee', () => {
  const log = new Team();
  const use = log.invite('ann', {}, 'client-5');
  log.enact({ kind: 'reshare', threshold: 3, add: [], remove: ['client-5'] });
  assertRefused(use(), 'client-5, who made the token, has left the committee');
});

test.run();
