import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { replacement } from '../../../domain/governance/change.ts';
import { accepted, assertRefused, dayMs, group, start, Team, year9999 } from './scenes.ts';

const batch = (...changes) => ({ kind: 'batch', changes });
const tryProposing = (log, change, from = 'user-1') =>
  log.attempt(from, { type: 'change.proposed', change });
const cancel = (log, name, proposal) => log.attempt(name, { type: 'proposal.cancelled', proposal });

test('the changes of a batch take effect together, under one revocation', () => {
  const log = new Team();
  const card = log.card('ann', 'user');
  const change = batch(
    { kind: 'admit', card },
    group('eng', { add: ['ann'] }),
    log.readers({ add: ['@eng'], remove: ['user-1'] }),
    { kind: 'remove', member: 'user-2' },
  );
  log.enact(change);
  accepted(log.request('ann'));
  assert.equal(log.secret('key').readers, ['@eng']);
  assert.equal(
    log.state.revocations.map(({ decision }) => decision.change),
    [change],
  );
});

test('if one change of a batch cannot be made, none is', () => {
  const log = new Team();
  const change = batch(
    { kind: 'delete', ...log.about() },
    { kind: 'remove', member: 'user-2' },
    group('eng', { add: ['user-2'] }),
  );
  const { roster, sharing } = log.state;
  const { outcomes } = log.enact(change);
  assert.equal(
    outcomes.map(({ kind }) => kind),
    ['not-enacted'],
  );
  assert.is(log.state.roster, roster);
  assert.is(log.state.sharing, sharing);
});

test('a batch that decides one thing twice, or holds a reshare, is refused', () => {
  const log = new Team();
  for (const twice of [group('eng'), { kind: 'freeze', client: 'client-1' }])
    assertRefused(tryProposing(log, batch(twice, twice)), 'the same thing');
  const reshare = { kind: 'reshare', threshold: 2, add: [], remove: [] };
  assertRefused(tryProposing(log, batch(group('eng'), reshare)), 'of its own');
});

test('only its maker cancels a proposal', () => {
  const log = new Team({ others: { 'user-2': 'user', dashboard: 'dashboard' } });
  const proposal = log.propose(group('eng'));
  for (const name of ['dealer', 'user-2', 'client-1'])
    assertRefused(cancel(log, name, proposal), 'only its maker');
  accepted(cancel(log, 'user-1', proposal));
  accepted(cancel(log, 'dashboard', log.invite('ann', {}, 'dashboard')().position));

  const event = { type: 'operator.proposed', change: group('eng') };
  const { position } = log.asOperator('client-1', event);
  assertRefused(cancel(log, 'client-1', position), 'only its maker');
  log.reject('client-1', position);
  assert.equal([log.endOf(proposal), log.endOf(position)], ['cancelled', 'cancelled']);
});

for (const [threshold, clients] of [
  [2, 3],
  [2, 5],
  [3, 5],
  [4, 5],
]) {
  test(`in ${threshold} of ${clients}, n - t rejections leave a proposal open, and one more ends it`, () => {
    const log = new Team({ clients, threshold });
    const [passing, failing] = [log.propose(group('a')), log.propose(group('b'))];
    for (const client of log.clients.slice(0, clients - threshold))
      for (const proposal of [passing, failing]) accepted(log.reject(client, proposal));
    assertRefused(log.reject('client-1', failing), 'already rejected');

    assert.is(log.approveAll(passing).outcomes[0].kind, 'enacted');
    log.reject(log.clients.at(-1), failing);
    assert.is(log.endOf(failing), 'rejected');
  });
}

test("an operator's later answer takes the place of its earlier one", () => {
  const log = new Team();
  const proposal = log.propose(group('eng'));
  log.approveAll(proposal, ['client-1', 'client-2']);
  for (const client of ['client-1', 'client-3']) accepted(log.reject(client, proposal));
  log.approveAll(proposal, ['client-3']);
  const { approvals, rejections } = log.state.proposals.get(proposal);
  assert.equal([approvals.length, rejections], [2, ['client-1']]);
});

test('past the limit the new proposal is refused, where level 2 dropped the oldest', () => {
  const [before, now] = [2, 3].map((level) => {
    const log = new Team({ level });
    const entries = Array.from({ length: 17 }, (_, k) => tryProposing(log, group(`g-${k}`)));
    accepted(tryProposing(log, group('other'), 'user-2'));
    return [log.state.proposals.has(entries[0].position), !entries[16].refusal];
  });
  assert.equal(before, [false, true]);
  assert.equal(now, [true, false]);
});

test('a maker at the limit can still ask once for the use of each key', () => {
  const log = new Team();
  const [first, second] = ['files', 'mail'].map((name) => {
    log.requestKey(name, 'age', true);
    log.finishKey(name);
    return (digit) => ({
      ...{ kind: 'recover', secret: log.secret(name).id, name, reader: 'user-1' },
      scope: { points: 1, details: { format: 'x25519', digest: `sha256:${digit.repeat(64)}` } },
    });
  });
  accepted(tryProposing(log, first('0')));
  for (let k = 0; k < 16; k++) accepted(tryProposing(log, group(`g-${k}`)));
  assertRefused(tryProposing(log, first('1')), 'which is the most');
  accepted(tryProposing(log, second('0')));
  assertRefused(tryProposing(log, group('eng')), 'which is the most');
});

test("one maker's open proposals hold a bounded number of changes", () => {
  const log = new Team();
  const large = batch(...Array.from({ length: 1000 }, (_, k) => group(`g-${k}`)));
  const first = log.propose(large);
  log.propose(large);
  assertRefused(tryProposing(log, group('eng')), '2000 changes');
  accepted(cancel(log, 'user-1', first));
  accepted(tryProposing(log, group('eng')));
});

test("no member's own event makes the fold check a waiting card again", () => {
  const log = new Team();
  const proposal = log.propose({ kind: 'admit', card: log.card('ann', 'user') });
  const { change } = log.state.proposals.get(proposal);
  let reads = 0;
  change.card = new Proxy(change.card, {
    get(card, field) {
      if (field === 'key') reads++;
      return card[field];
    },
  });
  log.report('client-1');
  log.suspend('client-1', 'user-2');
  log.deal('other', Buffer.of(1));
  log.renew();
  assert.is(reads, 0);
  log.enact(group('eng'));
  assert.ok(reads > 0);
});

test("a proposal ends by the approver's clock, even while the log's time lags", () => {
  const log = new Team();
  const proposal = log.propose(group('eng'), { ends: start + dayMs });
  log.passTime(dayMs, []);
  assertRefused(log.approve('client-1', proposal), 'has ended');
});

test('whoever carries a card cannot end its proposal with an early date', () => {
  const log = new Team();
  log.approveAll(log.invite('ann')({ time: 0 }).position);
});

function stage(log) {
  log.deal('key', Buffer.of(2), { replaces: log.secret('key').id });
  return replacement([...log.state.sharing.secrets.values()].at(-1));
}

const admission = (log, name) => ({ kind: 'admit', card: log.card(name, name.split('-')[0]) });
const freezeOwn = (log) => log.asOperator('client-1', { type: 'client.frozen', admittedAt: 1 });
const lasting = (log, from) => log.propose(group('eng'), { ends: year9999 }, from);

/** By how it is told: what opens a proposal, and what then ends it. */
const endings = {
  expired: {
    'a week passes': [(log) => log.propose(group('eng')), (log) => log.passTime(7 * dayMs)],
  },
  impossible: {
    'its secret is deleted': [
      (log) => log.propose(log.readers({ remove: ['user-2'] })),
      (log) => log.enact({ kind: 'delete', ...log.about() }),
    ],
    'its replacement is displaced': [(log) => log.propose(stage(log)), stage],
    'its client is frozen': [
      (log) => log.propose(batch(group('eng'), { kind: 'freeze', client: 'client-1' })),
      freezeOwn,
    ],
    'the right that it would take runs out': [
      (log) => {
        log.enact(log.readers({ add: ['user-2'], ends: start + 1 }));
        return log.propose(log.readers({ remove: ['user-2'] }));
      },
      (log) => log.passTime(1),
    ],
  },
  overtaken: {
    'it would undo a later decision': [
      (log) => log.propose(log.readers({ add: ['user-2'], ends: year9999 })),
      (log) => log.enact(log.readers({ remove: ['user-2'] })),
    ],
    'it would undo a freeze by t operators': [
      (log) => log.propose(admission(log, 'client-5')),
      (log) => log.enact({ kind: 'freeze', client: 'client-5' }),
    ],
    'its maker proposes a newer card': [
      (log) => log.propose(admission(log, 'user-3')),
      (log) => log.propose(admission(log, 'user-3')),
    ],
    'its maker is suspended': [lasting, (log) => log.suspend('client-1', 'user-1')],
    'its maker is frozen': [(log) => lasting(log, 'client-1'), freezeOwn],
    'its maker gets new keys': [
      (log) => lasting(log, 'user-2'),
      (log) => log.enact(admission(log, 'user-2')),
    ],
    'its maker is removed': [
      (log) => lasting(log, 'user-2'),
      (log) => log.enact({ kind: 'remove', member: 'user-2' }),
    ],
    "its operator's key is replaced": [
      (log) =>
        log.asOperator('client-1', { type: 'operator.proposed', change: group('eng') }).position,
      (log) => log.replaceOperator('client-1'),
    ],
    'the committee changes': [
      lasting,
      (log) => log.enact({ kind: 'reshare', threshold: 2, add: [], remove: [] }),
    ],
  },
};

for (const [cause, cases] of Object.entries(endings)) {
  for (const [when, [open, end]] of Object.entries(cases)) {
    test(`a proposal ends, and the log says so, when ${when}`, () => {
      const log = new Team();
      const proposal = open(log);
      assert.ok(log.state.proposals.has(proposal));
      end(log);
      assert.not.ok(log.state.proposals.has(proposal));
      assert.is(log.endOf(proposal), cause);
    });
  }
}

test("a prefix's new rule ends a waiting proposal that would undo it, and no other", () => {
  const log = new Team();
  const prefix = (name, needsApproval) => ({
    kind: 'prefix',
    name,
    rule: { readers: ['user-1'], writers: [], keepMs: dayMs, needsApproval },
  });
  const [laxer, other] = ['prod/', 'test/'].map((name) => log.propose(prefix(name, false)));
  log.enact(prefix('prod/', true));
  assert.equal([log.endOf(laxer), log.endOf(other)], ['overtaken', undefined]);
});

test.run();
