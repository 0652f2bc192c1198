// What the log keeps of certificates, and what revokes one.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { listIssued } from '../../../domain/keys/issued/listing.ts';
import { maxLiveCertificates } from '../../../domain/keys/issued/register.ts';
import { describeOutcome } from '../../../domain/report/outcomes.ts';
import {
  addAuthority,
  certificateRequest,
  issue,
  nowSeconds,
} from '../../support/scripted-authority.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const now = nowSeconds * 1000;

function team(level = 3) {
  const log = new ScriptedLog({
    clients: 3,
    threshold: 2,
    level,
    others: { ann: 'user', bob: 'user' },
  });
  addAuthority(log, { users: ['ann', 'bob', 'user-1'] });
  return log;
}

const asOperator = (log, event, client = 'client-1') =>
  log.attempt(client, event, { signer: log.operators.get(client) });
const suspend = (log, member) =>
  asOperator(log, {
    type: 'member.suspended',
    member,
    admittedAt: log.state.roster.get(member).admittedAt,
  });
const subjectOf = (log) => ({ secret: log.secret('ca').id, name: 'ca' });
/** Each live certificate's cause of revocation, oldest first. */
const causes = (log, time = now) =>
  listIssued(log.state, 'ca', time).certificates.map(({ revoked }) => revoked?.cause ?? 'good');

function upgrade(log) {
  for (const name of log.state.roster.keys())
    log.write(name, { type: 'level.announced', level: 3 });
  log.enact({ kind: 'upgrade', level: 3, behind: [] });
}

/** Copies the user's one entry, since thousands of signed events would be slow. */
function fillUpToLastPlace(log, user) {
  issue(log, user);
  const { state } = log;
  const live = Array(maxLiveCertificates - 1).fill(state.certificates.live[0]);
  log.replay.progress.state = { ...state, certificates: { ...state.certificates, live } };
}

test('a certificate is kept from its first part, once, until t clocks have passed its end', () => {
  const log = team();
  log.write('ann', certificateRequest(log));
  assert.equal(causes(log), []);

  const long = issue(log, 'ann');
  log.write('client-2', { type: 'use.answered', use: long, epoch: 0 });
  issue(log, 'ann', { before: nowSeconds + 60 });
  const later = { time: now + 60_000 };
  for (const name of ['ann', 'client-1']) log.write(name, { type: 'checkpoint' }, later);
  assert.is(log.state.certificates.live.length, 2);
  log.write('client-2', { type: 'checkpoint' }, later);
  assert.equal(
    log.state.certificates.live.map(({ id }) => id),
    [long],
  );
});

test("a user revokes only its own, and one operator anyone's, and neither can be repeated", () => {
  const log = team();
  const [ann, bob] = [issue(log, 'ann'), issue(log, 'bob')];
  const giveUp = (...certificates) =>
    log.attempt('bob', { type: 'certificates.given-up', certificates });
  assert.match(giveUp(bob, ann).refusal.reason, /only ann or an operator/);
  assert.not.ok(giveUp(bob).refusal);
  assert.ok(giveUp(bob).refusal.late);
  assert.equal(causes(log), ['good', 'by-user']);

  const event = { type: 'certificates.revoked', certificates: [ann], reason: 'lost\n' };
  assert.ok(log.attempt('client-1', event).refusal, "a client's own key");
  const [outcome] = asOperator(log, event).outcomes;
  assert.match(describeOutcome(outcome), /^the operator of client-1 revoked ann's .* "lost\\n"$/);
  assert.ok(log.store(log.records.at(-1)).isJunk);
  assert.equal(causes(log), ['by-operator', 'by-user']);
});

test('a suspension revokes while it lasts, and new keys do not bring a certificate back', () => {
  const log = team();
  for (const user of ['ann', 'bob']) issue(log, user);
  suspend(log, 'ann');
  assert.equal(causes(log), ['suspended', 'good']);
  asOperator(log, { type: 'suspension.lifted', member: 'ann' });
  assert.equal(causes(log), ['good', 'good']);

  log.write('ann', { type: 'self.suspended' });
  assert.equal(causes(log), ['self-suspended', 'good']);
  log.enact({ kind: 'admit', card: log.card('ann', 'user') });
  issue(log, 'ann');
  assert.equal(causes(log), ['replaced', 'good', 'good']);
});

test('a certificate goes for good with the right under which it was issued', () => {
  const log = team();
  for (const user of ['ann', 'bob', 'user-1']) issue(log, user);
  log.enact({ kind: 'remove', member: 'ann' });
  log.enact({ kind: 'readers', ...subjectOf(log), add: [], remove: ['bob'] });
  log.enact({ kind: 'readers', ...subjectOf(log), add: ['bob'], remove: [] });
  log.enact({ kind: 'membership', member: 'user-1', ends: now + 60_000 });
  assert.equal(causes(log), ['removed', 'right-ended', 'good']);
  assert.equal(causes(log, now + 60_000), ['removed', 'right-ended', 'right-ended']);
});

test("a listing gives each authority's key, also once it is deleted, for a KRL to spare", () => {
  const log = team();
  const keys = [log.secret('ca').key.publicKey];
  issue(log, 'ann');
  log.enact({ kind: 'delete', ...subjectOf(log) });
  addAuthority(log);
  keys.unshift(log.secret('ca').key.publicKey);
  assert.equal(listIssued(log.state, 'ca', now).authorities, keys);
});

test("a deleted authority's certificates can still be revoked, beside its namesake's", () => {
  const log = team();
  const old = issue(log, 'ann');
  issue(log, 'bob');
  log.enact({ kind: 'delete', ...subjectOf(log) });
  log.write('ann', { type: 'certificates.given-up', certificates: [old] });
  assert.equal(causes(log), ['by-user', 'good']);
  addAuthority(log);
  issue(log, 'user-1');
  suspend(log, 'bob');
  assert.equal(causes(log), ['by-user', 'suspended', 'good']);
});

test('at the limit the next certificate is refused, for that user and those keys alone', () => {
  const log = team();
  fillUpToLastPlace(log, 'ann');
  issue(log, 'ann');
  assert.match(
    log.attempt('ann', certificateRequest(log)).refusal.reason,
    /ann has 2000 certificates/,
  );
  issue(log, 'bob');
  log.enact({ kind: 'admit', card: log.card('ann', 'user') });
  issue(log, 'ann');
  assert.equal(causes(log), [...Array(maxLiveCertificates).fill('replaced'), 'good', 'good']);
});

test('what level 2 issued can be revoked after the upgrade, and what found no room is told', () => {
  const log = team(2);
  fillUpToLastPlace(log, 'ann');
  issue(log, 'ann');
  issue(log, 'ann', { before: nowSeconds + 7200 });
  const event = { type: 'certificates.given-up', certificates: [issue(log, 'bob')] };
  assert.match(log.attempt('bob', event).refusal.reason, /needs level 3/);

  upgrade(log);
  log.write('bob', event);
  assert.equal(causes(log), [...Array(maxLiveCertificates).fill('good'), 'by-user']);
  assert.equal(listIssued(log.state, 'ca', now).unlisted, [{ user: 'ann', ends: now + 7200_000 }]);
});

test("a faulty client's part for a serial that cannot exist spoils no list", () => {
  const log = team();
  for (const changes of [{ serial: '9'.repeat(20) }, { subject: 'a\0b' }, { serial: '000' }]) {
    const request = certificateRequest(log);
    const claimed = { ...request, certificate: { ...request.certificate, ...changes } };
    log.write('client-1', {
      type: 'use.answered',
      use: log.write('ann', claimed).position,
      epoch: 0,
    });
  }
  assert.equal(
    log.state.certificates.live.map(({ serial }) => serial),
    ['0'],
  );
});

test.run();
