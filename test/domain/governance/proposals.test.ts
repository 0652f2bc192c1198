import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tell } from '../../../domain/report/outcomes.ts';
import { approversOf } from '../../../domain/sharing/grants.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const propose = (log, change) => log.attempt('user-1', { type: 'change.proposed', change });

test("replacing an operator's key voids what the old key approved", () => {
  const log = new ScriptedLog();
  log.deal('key', Buffer.of(1));
  const { position } = propose(log, { kind: 'delete', secret: log.secret('key').id, name: 'key' });
  for (const client of ['client-4', 'client-5']) log.approve(client, position);

  const { operatorKey } = log.state.roster.get('client-4');
  log.enact({ kind: 'admit', card: { ...log.card('client-4', 'client'), operatorKey } });
  log.enact({ kind: 'admit', card: log.card('client-5', 'client') });
  assert.equal(approversOf(log.state.proposals.get(position)), ['client-4']);

  log.approve('client-1', position);
  assert.ok(log.secret('key'));
});

test("a reshare cannot show one operator's key and seat another", () => {
  const log = new ScriptedLog();
  const card = log.card('client-6', 'client');
  const reshare = (add) => ({ kind: 'reshare', threshold: 3, add: [add], remove: [] });
  for (const name of ['client-3', 'client-4', 'client-5']) log.write(name, { type: 'client.left' });
  assert.is(tell(log.enact(reshare(card)).outcomes.at(-1)).kind, 'failed');

  const { operatorKey } = log.card('client-7', 'client');
  assert.match(
    propose(log, reshare({ ...card, operatorKey })).refusal?.reason ?? '',
    'already used',
  );
  assert.is(propose(log, reshare(card)).refusal, undefined);
});

test.run();
