import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { replacement } from '../../../domain/governance/change.ts';
import { readsUntil } from '../../../domain/sharing/right-ends.ts';
import { accepted, assertRefused, dayMs, group, start, Team, year9999 } from './scenes.ts';

const ends = start + dayMs;
const onlyFor = (reader) => (log) =>
  log.readers({ add: [reader], remove: ['user-2'], ...(reader === '@own' && { ends }) });

/** Each way in which the right of user-2 to "key" can end. */
const kinds = {
  'a membership': [() => ({ kind: 'membership', member: 'user-2', ends })],
  "a reader's right": [(log) => log.readers({ add: ['user-2'], ends })],
  'a place in a group': [() => group('eng', { add: ['user-2'], ends }), onlyFor('@eng')],
  "a group's right": [() => group('own', { add: ['user-2'] }), onlyFor('@own')],
};

for (const [kind, changes] of Object.entries(kinds)) {
  test(`${kind} ends once t clients' clocks have passed its end, and open recoveries with it`, () => {
    const log = new Team();
    for (const change of changes) log.enact(change(log));
    assert.is(readsUntil(log.state, log.secret('key'), 'user-2'), ends);

    log.passTime(dayMs - 1);
    for (const name of ['client-4', 'client-5'])
      log.write(name, { type: 'checkpoint' }, { time: year9999 });
    const { position } = accepted(log.request('user-2'));

    assert.is(log.passTime(1, ['client-1'])[0].kind, 'right-ended');
    assert.is(log.state.sharing.rightEnds.size, 0);
    assert.ok(log.request('user-2').refusal);
    const release = { type: 'shares.released', recoveries: [position], epoch: 0 };
    assert.ok(log.attempt('client-2', release).refusal);
    accepted(log.request('user-1'));
  });
}

test('a member reads until the last of its rights ends, and no longer than its membership', () => {
  const log = new Team();
  const until = () => readsUntil(log.state, log.secret('key'), 'user-2');
  log.enact(log.readers({ add: ['user-2'], ends }));
  log.enact(group('eng', { add: ['user-2'], ends: ends + 2 }));
  log.enact(log.readers({ add: ['@eng'] }));
  assert.is(until(), ends + 2);
  log.enact({ kind: 'membership', member: 'user-2', ends: ends + 1 });
  assert.is(until(), ends + 1);
  log.enact({ kind: 'admit', card: log.card('user-2', 'user') });
  assert.is(until(), ends + 1);

  log.enact({ kind: 'membership', member: 'user-2' });
  log.enact(log.readers({ add: ['user-2'] }));
  assert.is(until(), Infinity);
});

test("a replacement keeps a reader's end, and a new secret of a deleted one's name has none", () => {
  const log = new Team();
  const readers = ['user-1', 'user-2'];
  log.enact(log.readers({ add: ['user-2'], ends }));
  log.deal('key', Buffer.of(2), { readers, replaces: log.secret('key').id });
  log.enact(replacement([...log.state.sharing.secrets.values()].at(-1)));
  assert.is(readsUntil(log.state, log.secret('key'), 'user-2'), ends);

  log.enact({ kind: 'delete', ...log.about() });
  log.deal('key', Buffer.of(3), { readers });
  log.passTime(dayMs);
  accepted(log.request('user-2'));
});

test("a contractor's token gives groups and an end in one proposal", () => {
  const log = new Team();
  log.approveAll(log.invite('ann', { groups: ['eng'], ends })().position);
  assert.equal(log.state.sharing.groups.get('eng'), ['ann']);
  log.passTime(dayMs);
  assert.is(log.state.roster.get('ann').stopped, 'removed');
  assert.equal(log.state.sharing.groups.get('eng'), []);
});

test('no right has an end at level 2, and the dealer and clients never do', () => {
  const propose = (log, change) => log.attempt('dealer', { type: 'change.proposed', change });
  const old = new Team({ level: 2 });
  for (const [change] of Object.values(kinds).slice(0, 3))
    assertRefused(propose(old, change(old)), 'needs level 3');
  const log = new Team();
  for (const member of ['dealer', 'client-1'])
    assertRefused(propose(log, { kind: 'membership', member, ends }), 'cannot have an end');
});

test.run();
