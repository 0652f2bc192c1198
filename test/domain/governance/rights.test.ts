import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../../domain/crypto/native.ts';
import { digestOf } from '../../../domain/deployment/digest.ts';
import { listProposals } from '../../../domain/report/listings.ts';
import { tell } from '../../../domain/report/outcomes.ts';
import { grantsIn } from '../../../domain/sharing/grants.ts';
import { maxSecretsOfUser } from '../../../domain/sharing/limits.ts';
import { checkRelease } from '../../../domain/sharing/recoveries.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const key = new Uint8Array(32);
const group = (name, add, remove = []) => ({ kind: 'group', name, add, remove });
const dealers = (add, remove = []) => ({ kind: 'dealers', add, remove });
const subject = (log, name) => ({ secret: log.secret(name).id, name });
const propose = (log, change, by = 'user-1') =>
  log.attempt(by, { type: 'change.proposed', change });
const request = (log, reader, name) =>
  log.attempt(reader, {
    type: 'recoveries.requested',
    secrets: [log.secret(name).id],
    key,
    finished: [],
  });
const reasonOf = (entry) => entry.refusal?.reason ?? 'it was allowed';

function team() {
  const log = new ScriptedLog();
  log.enact({ kind: 'admit', card: log.card('user-2', 'user') });
  log.enact(group('ops', ['user-1']));
  return log;
}

/** Stops after the approvals, with any round still open. */
function decide(log, change) {
  const { position } = log.write('dealer', { type: 'change.proposed', change });
  return ['client-1', 'client-2', 'client-3'].map((each) => log.approve(each, position)).at(-1);
}

test('one proposal gives a new member every secret of its group, and says how many', () => {
  const log = team();
  for (const name of ['a', 'b']) log.deal(name, Buffer.of(1), { readers: ['@ops'] });
  log.deal('private', Buffer.of(1));
  assert.match(reasonOf(request(log, 'user-2', 'a')), 'not a reader of "a", which @ops can read');

  propose(log, group('ops', ['user-2']));
  assert.is(
    listProposals(log.state)[0].change,
    'add user-2 to the group @ops, which reads 2 secrets',
  );
  const before = digestOf(native, log.state);
  log.enact(group('ops', ['user-2']));
  assert.not.equal(digestOf(native, log.state), before);
  for (const name of ['a', 'b']) assert.not.ok(request(log, 'user-2', name).refusal);
  assert.match(reasonOf(request(log, 'user-2', 'private')), 'not a reader');
});

test('a group must exist before it is named, holds only readers, and may become empty', () => {
  const log = team();
  const deal = (readers) => log.requestDeal('a', Buffer.of(1), { readers });
  assert.match(reasonOf(deal(['@opz'])), 'there is no group "@opz"');
  assert.match(reasonOf(deal(['ops'])), 'not a user or a client');
  for (const [change, reason] of [
    [group('ops', ['dealer']), 'not a user or a client'],
    [group('ops', ['@ops']), 'not a well-formed'],
    [group('ops', ['user-1']), 'already in @ops'],
    [group('ops', [], ['user-2']), 'not in @ops'],
    [group('ops', ['user-2', 'user-2']), 'named twice'],
    [group('new', []), 'changes nothing'],
    [group('new', [], ['user-1']), 'no group @new'],
  ]) {
    assert.match(reasonOf(propose(log, change)), reason);
  }

  log.enact(group('ops', [], ['user-1']));
  log.deal('a', Buffer.of(1), { readers: ['@ops'] });
  assert.match(reasonOf(request(log, 'user-1', 'a')), 'not a reader');
});

test('leaving a group ends open recoveries, and holds only once enough clients have read it', () => {
  const log = team();
  log.deal('a', Buffer.of(1), { readers: ['@ops'] });
  const recovery = request(log, 'user-1', 'a').position;
  assert.is(checkRelease(log.state, recovery), undefined);

  log.enact(group('ops', [], ['user-1']));
  assert.match(checkRelease(log.state, recovery) ?? '', 'not a reader');
  for (const client of ['client-1', 'client-2', 'client-3', 'client-4']) {
    assert.is(log.state.revocations.length, 1);
    log.write(client, { type: 'checkpoint' });
  }
  assert.equal(log.state.revocations, []);
});

test('approvals end with the last way in which a member reads, and do not come back', () => {
  const log = team();
  const terms = { needsApproval: true };
  for (const name of ['granted', 'used', 'open']) {
    log.deal(name, Buffer.of(1), { ...terms, readers: ['@ops'] });
  }
  log.deal('named', Buffer.of(1), { ...terms, readers: ['@ops', 'user-1'] });
  const recover = (name) => ({ kind: 'recover', ...subject(log, name), reader: 'user-1' });
  for (const name of ['granted', 'used', 'named']) log.enact(recover(name));
  const used = request(log, 'user-1', 'used').position;
  const open = propose(log, recover('open')).position;

  log.enact(group('ops', [], ['user-1']));
  log.enact(group('ops', ['user-1']));
  assert.match(reasonOf(request(log, 'user-1', 'granted')), 'have not approved');
  assert.is(checkRelease(log.state, used), 'that recovery is over');
  assert.not.ok(log.state.proposals.has(open));

  const readers = (remove) => ({ kind: 'readers', ...subject(log, 'named'), add: [], remove });
  log.enact(readers(['user-1']));
  assert.equal(
    grantsIn(log.state).map(({ name, reader }) => [name, reader]),
    [['named', 'user-1']],
  );
  assert.match(reasonOf(propose(log, readers(['user-1']))), 'reads "named" through @ops');
  log.enact({ ...readers(['@ops']), add: ['user-2'] });
  assert.equal(grantsIn(log.state), []);
});

test('a new key keeps its rights but no approval for more, and a removed member keeps none', () => {
  const log = team();
  log.enact(dealers(['user-1']));
  log.deal('a', Buffer.of(1), { readers: ['@ops'] });
  const waiting = propose(log, group('root', ['user-1']), 'dealer').position;
  log.enact({ kind: 'admit', card: log.card('user-1', 'user') });
  assert.not.ok(log.state.proposals.has(waiting));
  assert.not.ok(request(log, 'user-1', 'a').refusal);
  assert.equal(log.state.sharing.dealers, ['user-1']);

  log.enact({ kind: 'remove', member: 'user-1' });
  log.enact({ kind: 'admit', card: log.card('user-1', 'user') });
  assert.match(reasonOf(request(log, 'user-1', 'a')), 'not a reader');
  assert.equal(log.state.sharing.dealers, []);
});

test('a user deals only while allowed, and its deal ends with the right', () => {
  const log = team();
  const large = Buffer.alloc(100_000);
  assert.match(reasonOf(log.requestDeal('a', Buffer.of(1), {}, 'user-1')), 'may not deal');
  assert.ok(log.requestDeal('a', large, {}, 'user-1').isJunk);
  assert.match(reasonOf(propose(log, dealers(['client-1']))), 'not a user');

  log.enact(dealers(['user-1']));
  log.deal('a', large, {}, 'user-1');
  assert.equal(log.open('a', log.points('a', ['client-1', 'client-3', 'client-5'])), large);

  log.requestDeal('b', Buffer.of(1), {}, 'user-1');
  const { outcomes } = decide(log, dealers([], ['user-1']));
  assert.match(tell(outcomes.at(-1)).text, 'cannot deal "b": user-1 may no longer deal');
  assert.equal([log.state.sharing.jobs, log.state.revocations.length], [[], 1]);
  assert.ok(log.secret('a'));
});

test("a user who deals has no say over another's secret or deal", () => {
  const log = team();
  log.enact(dealers(['user-1']));
  log.deal('root', Buffer.of(1));
  log.deal('own', Buffer.of(1), {}, 'user-1');
  const replace = (name) =>
    log.requestDeal(name, Buffer.of(2), { replaces: log.secret(name).id }, 'user-1');
  assert.match(reasonOf(replace('root')), 'can replace only its own');
  assert.not.ok(replace('own').refusal);
  log.finish();
  assert.is(log.secret('own').replaces, undefined);

  const job = log.requestDeal('next', Buffer.of(1)).position;
  assert.ok(log.attempt('user-1', { type: 'deal.cancelled', job }).refusal);
  assert.match(reasonOf(log.requestDeal('next', Buffer.of(1), {}, 'user-1')), 'being dealt');
  for (const event of [
    { type: 'renewal.requested', epoch: 0 },
    { type: 'drill.requested', client: 'client-1' },
  ]) {
    assert.is(reasonOf(log.attempt('user-1', event)), 'a user cannot send it');
  }
});

test('a user cannot take all the room for secrets', () => {
  const log = team();
  log.enact(dealers(['user-1']));
  log.deal('own', Buffer.of(1), {}, 'user-1');
  const own = log.secret('own');
  for (let k = 1; k < maxSecretsOfUser; k++) {
    log.state.sharing.secrets.set(1e6 + k, { ...own, id: 1e6 + k, name: `own-${k}` });
  }
  assert.match(reasonOf(log.requestDeal('more', Buffer.of(1), {}, 'user-1')), 'at most 1000');
  assert.not.ok(log.requestDeal('more', Buffer.of(1)).refusal);
});

test("an operator's login proposes, and can neither read, deal nor approve", () => {
  const log = team();
  log.enact({ kind: 'admit', card: log.card('operator-1', 'operator') });
  log.deal('a', Buffer.of(1));
  const change = group('ops', ['user-2']);
  const proposal = propose(log, change, 'operator-1');
  assert.not.ok(proposal.refusal);

  const approval = { type: 'change.approved', proposal: proposal.position, change };
  assert.ok(log.attempt('operator-1', approval).refusal);
  assert.ok(log.attempt('client-1', approval, { signer: log.signers.get('operator-1') }).refusal);
  assert.ok(request(log, 'operator-1', 'a').refusal);
  assert.ok(propose(log, group('ops', ['operator-1'])).refusal);
  assert.ok(propose(log, dealers(['operator-1'])).refusal);
});

test('at level 1 there are no groups, users who deal, or logins of operators', () => {
  const log = new ScriptedLog({ level: 1 });
  const login = { kind: 'admit', card: log.card('operator-1', 'operator') };
  for (const change of [group('ops', ['user-1']), dealers(['user-1']), login]) {
    assert.match(reasonOf(propose(log, change)), 'needs level 2');
  }
  assert.match(reasonOf(log.requestDeal('a', Buffer.of(1), { readers: ['@ops'] })), 'level 2');
  assert.equal(log.attempt('user-1', { type: 'deal.cancelled', job: 1 }).refusal, {
    reason: 'a user cannot send it',
  });
});

test.run();
