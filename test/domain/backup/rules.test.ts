import { bech32 } from '@scure/base';
import { generateHybridIdentity } from 'age-encryption';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { checkRecipient, recipientsIn } from '../../../domain/backup/recipients.ts';
import { toMontgomery } from '../../../domain/crypto/edwards.ts';
import { hybridKey } from '../../../domain/crypto/hybrid.ts';
import { native } from '../../../domain/crypto/native.ts';
import { describeChange } from '../../../domain/report/changes.ts';
import { adviceOnBackups } from '../../../domain/report/words/backups.ts';
import { newIdentity } from '../../support/backups.ts';
import { Team } from '../governance/scenes.ts';

const people = await Promise.all([1, 2, 3, 4, 5].map(() => newIdentity()));
const [a, b, c, d, e] = people.map(({ recipient }) => recipient);
const hash = new Uint8Array(32);
const { publicKey: key } = hybridKey(native, hash);

const change = (recipients, threshold = 3) => ({ kind: 'backup', recipients, threshold });
const forAll = (recipient) => change([{ recipient }]);
const forEach = (...all) =>
  change(all.map((recipient, k) => ({ client: `client-${k + 1}`, recipient })));
const refusalOf = (team, sender, event) =>
  team.attempt(sender, event).refusal?.reason ?? 'accepted';
const proposing = (team, change) => refusalOf(team, 'user-1', { type: 'change.proposed', change });
const encoded = (prefix, bytes) => bech32.encode(prefix, bech32.toWords(bytes), false);
const answer = (backup, state = hash) => ({
  type: 'backup.answered',
  backup,
  state,
  piece: hash,
  bytes: 1,
});

function asked(team = new Team()) {
  team.enact(forAll(a));
  return { team, backup: team.write('user-1', { type: 'backup.requested', key }).position };
}

test('whatever is no ordinary recipient is refused by name, and never repeated', async () => {
  const quantum = await newIdentity(generateHybridIdentity);
  assert.equal([checkRecipient(a), checkRecipient(quantum.recipient)], [undefined, undefined]);
  const highBit = bech32.decodeToBytes(a).bytes.map((byte, k) => (k === 31 ? byte | 0x80 : byte));
  for (const [text, cause] of [
    [people[0].identity, /is an identity/],
    [quantum.identity.toLowerCase(), /is an identity/],
    ['ssh-ed25519 AAAAC3NzaC1lZDI1NTE5', /is an SSH key/],
    [a.toUpperCase(), /not an age recipient/],
    [a.slice(0, -1), /checksum is wrong/],
    [encoded('age1yubikey', new Uint8Array(33)), /for the plugin "yubikey"/],
    [encoded('age1tag', new Uint8Array(33)), /for the plugin "tag"/],
    [encoded('age', new Uint8Array(32)), /valid public key/],
    [encoded('age', new Uint8Array(31).fill(9)), /valid public key/],
    [encoded('age', highBit), /valid public key/],
    [encoded('age1pq', new Uint8Array(1216).fill(255)), /valid public key/],
  ]) {
    assert.match(checkRecipient(text), cause);
    assert.not.match(checkRecipient(text), text.slice(10, 30));
  }
});

test('operators name one recipient for all or one for each, from level 3', () => {
  const team = new Team();
  const each = forEach(a, b, c, d, e).recipients;
  for (const [proposed, cause] of [
    [forAll(a.slice(0, -1)), /recipient for all clients is mistyped/],
    [
      change([{ recipient: a }, { recipient: b }]),
      /one recipient for all clients, or one for each/,
    ],
    [change([{ recipient: a }, ...each]), /one recipient for all clients, or one for each/],
    [forEach(a, b, c), /no recipient for client-4 and client-5/],
    [forEach(a, b, c, d, e, a), /client-6 is not in the committee/],
    [change([...each, each[0]]), /client-1 has two recipients/],
    [change(each, 5), /the threshold has changed/],
  ]) {
    assert.match(proposing(team, proposed), cause);
  }
  assert.match(proposing(new Team({ level: 2 }), forAll(a)), /needs level 3/);
});

test('the proposal says what it gives, and how few identities open everything', () => {
  assert.match(
    describeChange(forAll(a)),
    new RegExp(`${a} for every client.*that ONE identity gets every secret and key`),
  );
  assert.match(describeChange(forEach(a, b, c, d, e)), 'as few as 3 of those 5 identities');
  assert.match(describeChange(forEach(a, a, b, b, c)), 'as few as 2 of those 3 identities');
  assert.match(describeChange(forEach(a, b, c, c, c)), 'as few as 1 of those 3 identities');
});

test("one of the deployment's own keys is no recipient, nor stays one", () => {
  const team = new Team();
  team.requestKey('files', 'age');
  const own = encoded('age', toMontgomery(team.finishKey('files')));
  assert.match(proposing(team, forAll(own)), /this deployment's own key "files"/);
  assert.match(proposing(team, forEach(a, b, own, d, e)), /for client-3 is this deployment's own/);

  // As if that key had been imported after the recipient was approved.
  const backups = { recipients: [{ recipient: own }], requests: new Map() };
  assert.is(recipientsIn({ ...team.state, backups }).size, 0);
});

test("a client's own recipient outlasts new keys, but not a new operator", () => {
  const team = new Team();
  team.enact(forEach(a, b, c, d, e));
  const { operatorKey } = team.state.roster.get('client-4');
  const operator = team.operators.get('client-4');
  team.enact({ kind: 'admit', card: { ...team.card('client-4', 'client'), operatorKey } });
  team.operators.set('client-4', operator);
  assert.is(recipientsIn(team.state).get('client-4'), d);

  const next = native.ed25519(team.random(32)).publicKey;
  team.enact({
    kind: 'operator',
    client: 'client-5',
    operatorKey: next,
    card: team.card('bo', 'operator'),
  });
  assert.equal([...recipientsIn(team.state).values()], [a, b, c, d]);
  assert.match(adviceOnBackups(team.state)[0], /No recipient of backups is in force for client-5/);
});

test('the audit tells of a backup once t clients have answered for one state', () => {
  const { team, backup } = asked();
  const kinds = (client, state) =>
    team.write(client, answer(backup, state)).outcomes.map(({ kind }) => kind);
  assert.equal(
    [
      kinds('client-1'),
      kinds(
        'client-2',
        hash.map(() => 1),
      ),
    ],
    [[], []],
  );
  assert.match(refusalOf(team, 'client-1', answer(backup)), /already answered/);
  assert.match(refusalOf(team, 'user-1', { type: 'backup.written', backup }), /too few clients/);
  assert.equal([kinds('client-3'), kinds('client-4'), kinds('client-5')], [[], ['backed-up'], []]);
  assert.match(refusalOf(team, 'user-2', { type: 'backup.written', backup }), /has ended/);
});

test('new recipients, or the removal of the asker, end a backup that is under way', () => {
  for (const ending of [forAll(b), change([]), { kind: 'remove', member: 'user-1' }]) {
    const { team, backup } = asked();
    team.enact(ending);
    assert.match(refusalOf(team, 'client-1', answer(backup)), /has ended/);
    assert.is(team.state.revocations.length, 1);
  }
});

test('status advises until there is a backup with every secret, even one whose deal was under way', () => {
  const team = new Team();
  const advice = () => adviceOnBackups(team.state).join();
  const take = () => {
    const backup = team.write('user-1', { type: 'backup.requested', key }).position;
    for (const client of team.clients) team.write(client, answer(backup));
    team.write('user-1', { type: 'backup.written', backup });
  };
  assert.match(
    refusalOf(team, 'user-1', { type: 'backup.requested', key }),
    /approved no recipient/,
  );
  assert.match(advice(), /There is no backup.*--to RECIPIENT`, then/);
  team.enact(forAll(a));
  assert.match(advice(), /There is no backup.*Run `hushbus backup -o FILE`/);

  team.requestDeal('late', Buffer.of(2));
  take();
  assert.is(advice(), '');
  team.finish();
  assert.match(advice(), /which user-1 took at .*, lacks 1 newer secret/);
  take();
  team.renew();
  assert.is(advice(), '');
});

test.run();
