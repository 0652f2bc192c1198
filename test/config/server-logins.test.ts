// Whom a server admits, given the log and a folder whose cards may be out of date.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { createNkey } from '../../bus/nkey.ts';
import { cardText } from '../../config/card.ts';
import { Folder } from '../../config/folder.ts';
import { writeNkeySeed } from '../../config/key-files.ts';
import { serverLogins } from '../../config/server-logins.ts';
import { loginsIn } from '../../domain/governance/logins.ts';
import { scratchFolder } from '../support/scratch.ts';
import { ScriptedLog } from '../support/scripted-log.ts';

/** A founder's folder that has the card with which carol was admitted. */
function withCarol() {
  const log = new ScriptedLog();
  const folder = new Folder(scratchFolder());
  const auditor = createNkey();
  writeNkeySeed(folder.auditorNkey, auditor.seed);

  const cardOf = (name, login = createNkey().publicKey) => ({ ...log.card(name, 'user'), login });
  const keep = ({ login, ...member }) =>
    writePrivate(folder.card(member.name), cardText({ member, nkey: login }));
  const propose = (card) =>
    log.attempt('user-1', { type: 'change.proposed', change: { kind: 'admit', card } });
  const loginOf = (name) => serverLogins(folder, loginsIn(log.state)).users.get(name);

  const first = cardOf('carol');
  log.enact({ kind: 'admit', card: first });
  keep(first);
  return { log, first, auditor: auditor.publicKey, cardOf, keep, propose, loginOf };
}

test('no proposal brings back the login of a removed member', () => {
  const { log, first, cardOf, propose, loginOf } = withCarol();
  assert.is(loginOf('carol'), first.login);
  log.enact({ kind: 'remove', member: 'carol' });
  propose(cardOf('carol', first.login));
  assert.is(loginOf('carol'), undefined);
});

test('no proposal puts a replaced login in the place of the new one', () => {
  const { log, first, cardOf, propose, loginOf } = withCarol();
  log.enact({ kind: 'admit', card: cardOf('carol') });
  const latest = cardOf('carol');
  log.enact({ kind: 'admit', card: latest });

  for (const card of [first, cardOf('dave', first.login)]) {
    const { refusal } = propose(card);
    assert.is(loginOf('carol'), latest.login);
    assert.match(refusal.reason, 'is already used');
  }
});

test('a new card in the folder may connect while its proposal is open', () => {
  const { first, cardOf, keep, propose, loginOf } = withCarol();
  const second = cardOf('carol');
  keep(second);
  assert.is(loginOf('carol'), first.login);
  propose(second);
  assert.is(loginOf('carol'), second.login);
});

test("a card that names the auditor's login does not shut the auditor out", () => {
  const { log, auditor, cardOf, loginOf } = withCarol();
  log.enact({ kind: 'admit', card: cardOf('dave', auditor) });
  assert.equal([loginOf('auditor'), loginOf('dave')], [auditor, undefined]);
});

test.run();
