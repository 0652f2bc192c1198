// `suspend` and `approve` first ask an actor for the committee, whose answer lists every open proposal.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { writeControlFrame } from '../../../actors/host/control/frames.ts';
import { committeeOf } from '../../../domain/report/listings.ts';
import { stakesOf } from '../../../domain/report/stakes.ts';
import { maxKeysOfUser } from '../../../domain/sharing/limits.ts';
import { group, Team } from './scenes.ts';

const times = (length, make) => Array.from({ length }, (_, k) => make(k));
const unseen = (length) => '\x01'.repeat(length);
const answer = (log) =>
  writeControlFrame({ write() {} }, { kind: 'result', value: committeeOf(log.state) });

function requestKey(log, name, terms) {
  log.write('user-1', { type: 'key.requested', name, needsApproval: false, ...terms });
  log.finish();
}

test('a user cannot swell the list of proposals by the keys that each of them concerns', () => {
  const log = new Team({ clients: 3, threshold: 2 });
  log.enact(group('eng'));
  for (let k = 0; k < maxKeysOfUser; k++)
    requestKey(log, `${k}${unseen(198)}`, { purpose: 'age', users: ['@eng'] });
  const changes = times(500, (k) => [
    { kind: 'admit', card: log.card(`u${k}`, 'user') },
    group('eng', { add: [`u${k}`] }),
  ]).flat();
  log.propose({ kind: 'batch', changes });
  log.propose({ kind: 'batch', changes: changes.map(renamed) });
  answer(log);

  const [{ clause }] = stakesOf(log.state, changes[1]);
  assert.is(clause.split('the age key').length - 1, maxKeysOfUser, 'an operator is shown them all');
});

function renamed(change) {
  if (change.kind === 'group') return { ...change, add: [`x${change.add[0]}`] };
  return { ...change, card: { ...change.card, name: `x${change.card.name}` } };
}

test('users cannot swell it by text that is spelt out, and a short proposal stays whole', () => {
  const log = new Team({ clients: 3, threshold: 2 });
  requestKey(log, 'signer', { purpose: 'ssh-sign', users: ['user-1'], needsApproval: true });
  const details = { format: 'sshsig', namespace: unseen(1024), digest: `sha256:${'0'.repeat(64)}` };
  const use = { kind: 'recover', ...log.about('signer'), reader: 'user-1', scope: { details } };
  for (const user of ['user-1', 'user-2'])
    times(16, () => log.propose({ kind: 'batch', changes: times(100, () => use) }, {}, user));
  log.propose({ kind: 'remove', member: 'user-1' }, {}, 'dealer');
  answer(log);

  const { proposals } = committeeOf(log.state);
  assert.match(proposals[0].changes[0], /… \(`hushbus approve \d+` shows all of it\)$/);
  assert.is(proposals.at(-1).change, 'remove user-1');
});

test.run();
