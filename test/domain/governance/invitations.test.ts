import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { joining } from '../../../actors/behaviours/joining.ts';
import { keysOfToken } from '../../../api/membership/tokens.ts';
import { createNkey, signWithNkey } from '../../../bus/nkey.ts';
import { native } from '../../../domain/crypto/native.ts';
import { cardClaim } from '../../../domain/governance/invitations.ts';
import { loginClaim, loginsIn } from '../../../domain/governance/logins.ts';
import { tell } from '../../../domain/report/outcomes.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

function invite(log, name, role, { from = 'user-1', ...terms } = {}) {
  const { nkey, signer } = keysOfToken(log.random(16));
  const invitation = {
    name,
    role,
    login: nkey.publicKey,
    key: signer.publicKey,
    expires: 2e12,
    ...terms,
  };
  log.write(from, { type: 'invitation.made', invitation });
  const card = { ...log.card(name, role), login: createNkey().publicKey };
  const use = (brought = card, signed = brought) =>
    log.attempt('dealer', {
      type: 'invitation.used',
      login: nkey.publicKey,
      card: brought,
      signature: signer.sign(cardClaim(signed)),
    });
  return { card, use, login: nkey.publicKey, signature: signer.sign(cardClaim(card)) };
}

const mayConnect = (log, { login }) =>
  loginsIn(log.state).members.some((each) => each.login === login);

test('a token opens one proposal, and its login counts only once t operators approve', () => {
  const log = new ScriptedLog();
  const { card, use } = invite(log, 'carol', 'user');
  const { position } = use();
  assert.is(log.state.proposals.get(position).proposer, 'user-1');
  assert.match(
    use({ ...log.card('carol', 'user'), login: card.login }).refusal.reason,
    'has been used',
  );

  for (const client of ['client-1', 'client-2', 'client-3']) {
    assert.not.ok(mayConnect(log, card));
    log.approve(client, position);
  }
  assert.ok(mayConnect(log, card));
  log.enact({ kind: 'remove', member: 'carol' });
  assert.not.ok(mayConnect(log, card));
});

test('a newcomer learns of its proposal even if newer tokens push its own out at once', async () => {
  const log = new ScriptedLog();
  const { card, login, signature } = invite(log, 'carol', 'user');
  const actor = {
    get state() {
      return log.state;
    },
    world: { crypto: native, clock: { wall: () => 1e12 } },
    copy: { sync() {} },
    async write(event) {
      const entry = log.write('dealer', event);
      for (let k = 0; k < 32; k++) invite(log, `guest-${k}`, 'user');
      return entry;
    },
  };
  const request = { signed: { card, signature } };
  const { proposal } = await joining(actor, []).handlers.join({ login, request }, {});
  assert.not(log.state.invitations.has(login));
  assert.is(log.entries[proposal - 1].type, 'invitation.used');
});

test('a card that its token did not sign opens no proposal, and leaves the token good', () => {
  const log = new ScriptedLog();
  const { card, use } = invite(log, 'client-6', 'client');
  const other = { ...log.card('client-6', 'client'), login: createNkey().publicKey };
  for (const field of ['key', 'operatorKey', 'login']) {
    const { outcomes } = use({ ...card, [field]: other[field] }, card);
    assert.match(
      tell(outcomes[0]).text,
      'dealer brought a card for client-6 that its token did not sign',
    );
  }
  assert.is(log.state.proposals.size, 0);
  const { position } = use();
  assert.equal(log.state.proposals.get(position).change.add, [card]);
});

test("a rival card's proposal ends with its approvals, once that name is admitted or removed", () => {
  const log = new ScriptedLog();
  function nearlyApproved(from = 'user-1') {
    const { position } = invite(log, 'carol', 'user', { from }).use();
    for (const client of ['client-1', 'client-2']) log.approve(client, position);
    return position;
  }
  const other = invite(log, 'dave', 'user').use().position;

  const [stolen, genuine] = [nearlyApproved('client-1'), nearlyApproved()];
  assert.equal([...log.state.proposals.keys()], [other, stolen, genuine]);
  log.approve('client-3', genuine);
  assert.equal([...log.state.proposals.keys()], [other]);

  nearlyApproved();
  log.enact({ kind: 'remove', member: 'carol' });
  assert.equal([...log.state.proposals.keys()], [other]);
});

test('an approval of the same card under another login is refused', () => {
  const log = new ScriptedLog();
  const { card, use } = invite(log, 'carol', 'user');
  const change = { kind: 'admit', card: { ...card, login: createNkey().publicKey } };
  assert.match(
    log.approve('client-1', use().position, change).refusal.reason,
    'not what the operator approved',
  );
});

test('a token serves no other name or role, and dies with its time, its inviter or its successor', () => {
  const log = new ScriptedLog();
  const first = invite(log, 'carol', 'user');
  assert.match(first.use({ ...first.card, name: 'dealer' }).refusal.reason, 'is for carol, a user');
  assert.match(
    first.use({ ...first.card, role: 'operator' }).refusal.reason,
    'is for carol, a user',
  );
  assert.match(invite(log, 'dave', 'user', { expires: 1e12 }).use().refusal.reason, 'has expired');

  const second = invite(log, 'carol', 'user');
  assert.match(first.use().refusal.reason, 'cancelled or replaced');
  log.enact({ kind: 'remove', member: 'user-1' });
  assert.match(second.use().refusal.reason, 'user-1, who made the token, is removed');
});

test('a token made under a key that is since replaced opens no proposal, and cannot connect', () => {
  const log = new ScriptedLog();
  const { use } = invite(log, 'carol', 'user');
  assert.is(loginsIn(log.state).tokens.length, 1);
  log.enact({ kind: 'admit', card: log.card('user-1', 'user') });
  assert.equal(loginsIn(log.state).tokens, []);
  assert.match(use().refusal.reason, 'keys that have been replaced');
});

test("a token's login ends with its inviter, with its own member, or long after its time", () => {
  const log = new ScriptedLog();
  const tokens = () => loginsIn(log.state).tokens.length;
  invite(log, 'erin', 'user', { expires: 1e12 - 31 * 86_400_000 });
  assert.is(tokens(), 0);

  invite(log, 'frank', 'user');
  invite(log, 'dave', 'user').use();
  const { position } = invite(log, 'carol', 'user').use();
  for (const client of ['client-1', 'client-2', 'client-3']) log.approve(client, position);
  assert.is(tokens(), 3);
  log.enact({ kind: 'remove', member: 'user-1' });
  assert.is(tokens(), 1);
  log.enact({ kind: 'remove', member: 'carol' });
  assert.is(tokens(), 0);
});

test("one member's invitations push out only its own", () => {
  const log = new ScriptedLog();
  const kept = invite(log, 'carol', 'user', { from: 'client-1' });
  for (let count = 0; count < 40; count++) invite(log, `guest-${count}`, 'user');
  assert.is(loginsIn(log.state).tokens.length, 33);
  assert.is(kept.use().refusal, undefined);
});

test('a new client may read the log from the first approval, and an old one until it has erased', () => {
  const log = new ScriptedLog();
  const { card, use } = invite(log, 'client-6', 'client');
  const { position } = use();
  assert.not.ok(mayConnect(log, card));
  for (const client of ['client-1', 'client-2', 'client-3']) {
    log.approve(client, position);
    assert.ok(mayConnect(log, card));
  }
  log.finish();
  log.enact({ kind: 'reshare', threshold: 3, add: [], remove: ['client-6'] });
  assert.ok(mayConnect(log, card));
  log.write('client-6', {
    type: 'shares.erased',
    erasures: log.state.sharing.erasures.map(({ id }) => id),
  });
  assert.not.ok(mayConnect(log, card));
});

test("an operator's token replaces that key alone, and the old key's approvals end", () => {
  const log = new ScriptedLog();
  const open = log.write('dealer', {
    type: 'change.proposed',
    change: { kind: 'remove', member: 'user-1' },
  }).position;
  log.approve('client-4', open);
  const before = log.state.roster.get('client-4');

  const { card, use } = invite(log, 'olga', 'operator', { operates: 'client-4' });
  assert.match(use().refusal.reason, "no operator's key for client-4");
  for (const operatorKey of [card.key, log.state.roster.get('client-1').operatorKey])
    assert.match(use({ ...card, operatorKey }).refusal.reason, 'already used');
  const olga = native.ed25519(log.random(32));
  const { position } = use({ ...card, operatorKey: olga.publicKey });
  for (const client of ['client-1', 'client-2', 'client-3']) log.approve(client, position);

  assert.equal({ ...log.state.roster.get('client-4'), operatorKey: before.operatorKey }, before);
  assert.ok(mayConnect(log, card));
  assert.equal(log.state.proposals.get(open).approvals, []);
  log.approve('client-4', open);
  assert.equal(log.state.proposals.get(open).approvals, []);
  log.operators.set('client-4', olga);
  log.approve('client-4', open);
  assert.is(log.state.proposals.get(open).approvals.length, 1);
});

test("a member announces its own login once, and cannot take another's", () => {
  const log = new ScriptedLog();
  const announce = (name, { seed, publicKey }, prover = name) =>
    log.attempt(name, {
      type: 'login.announced',
      login: publicKey,
      isAuditor: false,
      proof: signWithNkey(seed, loginClaim(log.state.deployment, prover)),
    });
  const nkey = createNkey();
  assert.match(
    tell(announce('user-1', nkey, 'client-1').outcomes[0]).text,
    'a login that it does not hold',
  );
  announce('client-1', nkey);
  assert.is(log.state.roster.get('client-1').login, nkey.publicKey);
  assert.match(announce('user-1', nkey).refusal.reason, 'in use');
  assert.match(announce('client-1', createNkey()).refusal.reason, 'has a login');
});

test('level 1 refuses a card with a login, as the first release does', () => {
  const log = new ScriptedLog({ level: 1 });
  const card = log.card('carol', 'user');
  const change = { kind: 'admit', card: { ...card, login: createNkey().publicKey } };
  assert.ok(log.attempt('dealer', { type: 'change.proposed', change }).refusal);
  const { position } = log.write('dealer', {
    type: 'change.proposed',
    change: { kind: 'admit', card },
  });
  assert.ok(log.approve('client-1', position, change).refusal);
});

test("a member's newer card for a name ends its own earlier proposal, and nobody else's", () => {
  const log = new ScriptedLog();
  const propose = (from) =>
    log.write(from, {
      type: 'change.proposed',
      change: { kind: 'admit', card: log.card('user-1', 'user') },
    }).position;
  const [, others, newer] = ['dealer', 'client-1', 'dealer'].map(propose);
  assert.equal([...log.state.proposals.keys()], [others, newer]);
});

test.run();
