// What a joining machine checks in the founding event that its host gives it.

import { throws } from 'node:assert';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { allPending, completeJoin, writePending } from '../../api/membership/pending.ts';
import { makeToken } from '../../api/membership/tokens.ts';
import { authorityPath } from '../../config/bus-address.ts';
import { Folder } from '../../config/folder.ts';
import { parseToken } from '../../config/token.ts';
import { fromHex } from '../../domain/bytes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { ScriptedLog } from '../support/scripted-log.ts';

const bus = { address: { host: '127.0.0.1', port: 4222 }, pin: Buffer.alloc(32) };
const [ours, theirs] = ['ours', 'theirs'].map(
  (seed) =>
    new ScriptedLog({ clients: 2, threshold: 2, seed, others: { 'operator-1': 'operator' } }),
);
const deployment = fromHex(ours.state.deployment);

function cardIn(log, name) {
  const { role, key, operatorKey } = log.state.roster.get(name);
  return { name, role, key, ...(operatorKey && { operatorKey }) };
}

function machine() {
  const dir = new Folder(scratchFolder());
  mkdirSync(dir.joining);
  return {
    dir,
    /** Notes a token as used with this card. With no `deployment`, it is a founder's. */
    use(card, { operates, ...more } = {}) {
      const invitee = { name: card.name, role: card.role, operates };
      const { token } = makeToken({ ...bus, ...more }, invitee, { hasOperator: false });
      writePending(dir, { token, card });
      return parseToken(token);
    },
    take: (token, log, authority = 'first') =>
      completeJoin({ dir }, token, log.records[0], authority),
    pending: () => allPending(dir).map(({ card }) => card.name),
  };
}

test("a founding event that is not the token's deployment is refused, and nothing is kept", () => {
  const { dir, use, take, pending } = machine();
  const token = use({ ...cardIn(theirs, 'user-1'), name: 'ann' }, { deployment });
  throws(() => take(token, theirs), /ALARM: the host at .* gave the deployment/);
  assert.equal([dir.hasDeployment(), pending()], [false, ['ann']]);

  take(token, ours);
  assert.equal([readFileSync(dir.founding), pending()], [Buffer.from(ours.records[0]), []]);
});

test('a folder keeps the deployment and the authority that it has', () => {
  const { dir, take } = machine();
  take({ ...bus, deployment }, ours);
  throws(() => take(bus, theirs), /ALARM: the host at .* gave the deployment/);
  take(bus, ours, 'second');
  assert.is(readFileSync(authorityPath(dir), 'utf8'), 'first');
});

test("every founder's card from a folder must be in the founding event, as it was sent", () => {
  const { operatorKey } = cardIn(theirs, 'client-2');
  for (const [card, alarm] of [
    [cardIn(theirs, 'user-1'), /swapped the card of user-1/],
    [{ ...cardIn(ours, 'client-2'), operatorKey }, /swapped the card of client-2/],
    [{ ...cardIn(ours, 'user-1'), name: 'zoe' }, /left the card of zoe out/],
  ]) {
    const { dir, use, take } = machine();
    const token = use(cardIn(ours, 'client-1'));
    use(card);
    throws(() => take(token, ours), alarm);
    assert.not.ok(dir.hasDeployment());
  }
});

test("an operator's key must be on its client's card", () => {
  const { use, take, pending } = machine();
  const { operatorKey } = cardIn(ours, 'client-1');
  const card = { ...cardIn(ours, 'operator-1'), operatorKey };
  throws(() => take(use(card, { operates: 'client-2' }), ours), /swapped the card of operator-1/);
  take(use(card, { operates: 'client-1' }), ours);
  assert.equal(pending(), []);
});

test("founders' tokens are forgotten once checked, and a half-written file is passed over", () => {
  const { dir, use, take, pending } = machine();
  const token = use(cardIn(ours, 'client-1'));
  use(cardIn(ours, 'user-1'));
  writeFileSync(join(dir.joining, 'user-1.tmp'), 'half');
  take(token, ours);
  assert.equal(pending(), []);
});

test.run();
