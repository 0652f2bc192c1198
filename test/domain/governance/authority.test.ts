// Who may approve, and who may collect, once seats and keys have changed hands.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { approversOf } from '../../../domain/sharing/grants.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

function logWithSecret() {
  const log = new ScriptedLog({ clients: 4, threshold: 2 });
  log.deal('key', Buffer.of(1));
  return log;
}

test('the operator of a client that has left the committee approves nothing', () => {
  const log = logWithSecret();
  log.enact({ kind: 'reshare', threshold: 2, add: [], remove: ['client-4'] });
  const change = { kind: 'delete', secret: log.secret('key').id, name: 'key' };
  const { position } = log.write('dealer', { type: 'change.proposed', change });

  assert.match(log.approve('client-4', position).refusal?.reason ?? '', 'not in the committee');
  log.approve('client-1', position);
  assert.equal(approversOf(log.state.proposals.get(position)), ['client-1']);
});

test("no share is released for a recovery that a reader's replaced key opened", () => {
  const log = logWithSecret();
  const request = { type: 'recovery.requested', secret: log.secret('key').id };
  const open = () => log.write('user-1', { ...request, key: log.random(32) }).position;
  const release = (id) =>
    log.attempt('client-1', { type: 'shares.released', recoveries: [id], epoch: 0 });

  const earlier = open();
  log.enact({ kind: 'admit', card: log.card('user-1', 'user') });
  assert.match(release(earlier).refusal?.reason ?? '', 'the reader has been replaced');
  assert.is(release(open()).refusal, undefined);
});

test.run();
