import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../../domain/crypto/native.ts';
import { sizeLimit } from '../../../domain/deployment/size-limit.ts';
import { sign } from '../../../domain/log/envelope.ts';
import { idOf } from '../../../domain/log/ids.ts';
import { highestLevel } from '../../../domain/log/level.ts';
import { Audit, describeDivergences } from '../../../domain/report/audit.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const checkpoint = { type: 'checkpoint' };

function announce(log, level, except = []) {
  for (const name of log.state.roster.keys()) {
    if (!except.includes(name)) log.write(name, { type: 'level.announced', level });
  }
}

function audited(records, source = 'file') {
  const audit = new Audit(native);
  for (const record of records) audit.take(record);
  return audit.verdict(source);
}

const propose = (log, change) => log.attempt('dealer', { type: 'change.proposed', change });

test('no event of level 2 means anything before its level starts', () => {
  const log = new ScriptedLog({ level: 1 });
  const { position } = propose(log, { kind: 'admit', card: log.card('user-2', 'user') });
  const { change } = log.state.proposals.get(position);
  const operator = { signer: log.operators.get('client-1') };
  const before = log.state;
  for (const [event, options] of [
    [{ type: 'flood.reported', member: 'dealer', admittedAt: 1 }],
    [{ type: 'change.proposed', change: { kind: 'remove', member: 'user-1' } }],
    [{ ...checkpoint, digest: Buffer.alloc(32) }],
    [{ type: 'change.approved', proposal: position, change, expires: 2e12 }, operator],
    [{ type: 'approval.withdrawn', proposal: position }, operator],
  ]) {
    assert.match(log.attempt('client-1', event, options).refusal.reason, 'needs level 2');
  }
  assert.is(log.state, before);
});

test('an upgrade is refused while a member lags, unless it is named and rounds can do without it', () => {
  const log = new ScriptedLog({ level: 1 });
  announce(log, 2, ['client-4', 'client-5']);
  const upgrade = (behind, level = 2) =>
    propose(log, { kind: 'upgrade', level, behind }).refusal?.reason;
  assert.match(upgrade(['client-5']), 'client-4 has not yet run');
  assert.match(upgrade(['client-4', 'client-5']), 'only 3 clients would go on, and rounds need 4');
  assert.match(upgrade([], 3), 'is at level 1');

  log.write('client-4', { type: 'level.announced', level: 2 });
  log.enact({ kind: 'upgrade', level: 2, behind: ['client-5'] });
  assert.equal([log.state.level, log.state.levelSince], [2, log.replay.position]);
  assert.ok(log.attempt('client-5', checkpoint, { seenHash: Buffer.alloc(32) }).refusal.late);
  assert.equal(log.replay.progress.history.disputes, []);
});

test('an upgrade waits for a round in which a lagging client takes part', () => {
  const log = new ScriptedLog({ level: 1 });
  announce(log, 2, ['client-5']);
  const { position } = propose(log, { kind: 'upgrade', level: 2, behind: ['client-5'] });
  log.write('dealer', { type: 'renewal.requested', epoch: 0 });
  for (const client of ['client-1', 'client-2']) log.approve(client, position);
  assert.match(log.approve('client-3', position).refusal.reason, 'in the middle of a round');
  log.finish();
  log.approve('client-3', position);
  assert.is(log.state.level, 2);
});

test('proposals to upgrade push out no proposal that the first release still holds', () => {
  const log = new ScriptedLog({ level: 1 });
  announce(log, 2);
  const { position } = propose(log, { kind: 'reshare', threshold: 2, add: [], remove: [] });
  for (let count = 0; count < 20; count++) propose(log, { kind: 'upgrade', level: 2, behind: [] });
  assert.ok(log.state.proposals.has(position));
});

test('at a level above its own, a build stops there, says so, and blames nobody', () => {
  const [log, level] = [new ScriptedLog({ level: highestLevel }), highestLevel + 1];
  announce(log, level);
  log.enact({ kind: 'upgrade', level, behind: [] });
  const next = log.sign('dealer', checkpoint);
  const cause = new RegExp(`goes on at level ${level} .* knows only level ${highestLevel}`);
  assert.throws(() => log.replay.apply(next), cause);

  const { clean, damage, halt, events } = audited([...log.records, next]);
  assert.equal([clean, damage, events], [false, undefined, log.records.length]);
  assert.match(halt, 'Install a newer one');
});

test('junk has no position on the bus, and is damage in a file', () => {
  const log = new ScriptedLog();
  const { position, hash } = log.replay;
  assert.ok(log.store(Buffer.of(1)).isJunk);
  assert.equal([log.replay.position, log.replay.hash], [position, hash]);
  log.write('dealer', checkpoint);

  const { clean, junk } = audited(log.records, 'bus');
  assert.equal([clean, junk], [true, 1]);
  assert.is(audited(log.records).damage.position, position + 1);
});

test('an event that crossed a renewal is not counted as junk, but any copy or imitation is', () => {
  const log = new ScriptedLog();
  log.write('dealer', { type: 'renewal.requested', epoch: 0 });
  while (log.state.sharing.attempt.acknowledgements.size < 4) log.step();
  const [logged, crossing] = [log.records.at(-1), log.sign('client-1', checkpoint)];
  log.finish();
  assert.ok(log.store(crossing).isJunk);
  assert.is(audited(log.records, 'bus').junk, 0);
  assert.match(audited(log.records).damage.cause, 'retired key');

  const stranger = { signer: native.ed25519(Buffer.alloc(32)), seenHash: Buffer.alloc(32) };
  const forged = log.sign('client-1', { type: 'approval.withdrawn', proposal: 1 }, stranger);
  for (const record of [crossing, logged, forged]) {
    assert.is(audited([...log.records, record], 'bus').junk, 1);
  }
});

test('each type has a size limit, which shows in the first bytes and binds in the fold', () => {
  const log = new ScriptedLog();
  const limitOf = (record) =>
    sizeLimit(log.state, log.replay.position + 1, record.subarray(0, 512));
  const large = (type) => log.sign('dealer', { type, filler: Buffer.alloc(20_000) });
  assert.is(limitOf(Buffer.alloc(512)), 16_384);
  assert.ok(limitOf(large('deal.requested')) > 16 * 2 ** 20);
  assert.ok(limitOf(large('round.contributed')) < 10 * 2 ** 20);
  assert.match(log.store(large('checkpoint')).refusal.reason, 'larger than its type allows');

  const disguised = { event: { type: 'deal.requested' }, filler: Buffer.alloc(20_000) };
  const body = log.replay.bodyFor(log.state.roster.get('dealer'), checkpoint, 0);
  const hidden = sign(log.signers.get('dealer'), 'event', {
    ...body,
    event: { ...disguised, type: 'checkpoint' },
  });
  assert.ok(log.store(hidden).isJunk);

  const before = limitOf(large('round.contributed'));
  log.enact({ kind: 'reshare', threshold: 4, add: [], remove: [] });
  assert.ok(limitOf(large('round.contributed')) > before);
  assert.is(sizeLimit(log.state, 5, large('round.contributed')), before);
});

test('a larger limit is only for the roles that may send the type', () => {
  const log = new ScriptedLog();
  assert.ok(log.attempt('user-1', { type: 'deal.requested', filler: Buffer.alloc(20_000) }).isJunk);
});

test('an approval of an id that only shares its position is refused, as the first release does', () => {
  const log = new ScriptedLog({ level: 1 });
  log.deal('key', Buffer.of(1));
  const change = { kind: 'delete', secret: log.secret('key').id, name: 'key' };
  const { position } = propose(log, change);
  const { refusal } = log.approve('client-1', position, {
    ...change,
    secret: idOf(change.secret, 1),
  });
  assert.match(refusal.reason, 'is not what the operator approved');
});

test('clients never mute so many clients that rounds stop, and a thief leaves no report behind', () => {
  const log = new ScriptedLog();
  const report = (by, member) => log.attempt(by, { type: 'flood.reported', member, admittedAt: 1 });
  for (const by of ['client-1', 'client-2']) report(by, 'client-5');
  assert.is(log.state.roster.get('client-5').stopped, 'muted');
  assert.match(report('client-1', 'client-4').refusal.reason, 'rounds cannot do without client-4');

  report('client-4', 'dealer');
  log.enact({ kind: 'admit', card: log.card('client-4', 'client') });
  report('client-1', 'dealer');
  assert.is(log.state.roster.get('dealer').stopped, undefined);
});

test('an approval with a view from the future is junk, since it would outlast its withdrawal', () => {
  const log = new ScriptedLog();
  const change = { kind: 'remove', member: 'user-1' };
  const event = { type: 'change.approved', proposal: propose(log, change).position, change };
  const signer = log.operators.get('client-1');
  assert.ok(log.attempt('client-1', event, { signer, seen: 1e9 }).isJunk);
  assert.not(log.attempt('client-1', event, { signer }).refusal);
});

test('checkpoints show two readers that fold one log differently', () => {
  const log = new ScriptedLog();
  log.deal('key', Buffer.of(1));
  log.write('client-1', checkpoint);
  assert.equal(describeDivergences(log.replay.digests), []);

  const { state } = log;
  for (const [count, client] of ['client-2', 'client-3'].entries()) {
    log.replay.progress.state = { ...state, sharing: { ...state.sharing, threshold: 2 } };
    const record = log.sign(client, checkpoint);
    log.replay.progress.state = state;
    log.store(record);
    assert.match(describeDivergences(log.replay.digests).at(-1), `${client} made another state`);
    assert.is(audited(log.records).clean, count === 0);
  }
});

test.run();
