// The fold's rules for operators' SSH keys, and for a key that operates several clients.
import { p256 } from '@noble/curves/nist.js';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { nobleEdwards } from '../../../domain/crypto/edwards.ts';
import { native } from '../../../domain/crypto/native.ts';
import { noble } from '../../../domain/crypto/noble.ts';
import { nativeEdwards } from '../../../domain/crypto/sodium.ts';
import { typeIn } from '../../../domain/deployment/size-limit.ts';
import { ed25519Blob } from '../../../domain/keys/ssh/wire.ts';
import { bodyOffset, isSigned } from '../../../domain/log/envelope.ts';
import { sshKeyId } from '../../../domain/log/ssh-signature.ts';
import { describeKeySharing } from '../../../domain/report/key-sharing.ts';
import { committeeOf } from '../../../domain/report/listings.ts';
import { countOperators, sharedKeysOf } from '../../../domain/report/operators.ts';
import { seededRandom } from '../../support/random.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';
import {
  idOfSshKey,
  makeSshKey,
  operatorKeyTypes,
  signedBySsh,
  withSecurityKey,
} from '../../support/ssh-keys.ts';

const scripted = (level = 3) => new ScriptedLog({ clients: 3, threshold: 2, level });

function operatorChange(log, client, operatorKey) {
  return { kind: 'operator', client, operatorKey, card: log.card(`${client}-op`, 'operator') };
}

const propose = (log, change) => log.attempt('dealer', { type: 'change.proposed', change });

/** The body of client-3's approval of a new proposal. */
function approvalIn(log) {
  const change = { kind: 'dealers', add: ['user-1'], remove: [] };
  const event = { type: 'change.approved', proposal: propose(log, change).position, change };
  return log.replay.bodyFor(log.state.roster.get('client-3'), event, 1e12);
}

/** A log in which this key operates client-3. */
function operatedBy(path) {
  const log = scripted();
  log.enact(operatorChange(log, 'client-3', idOfSshKey(path)));
  return { log, body: approvalIn(log) };
}

for (const type of operatorKeyTypes) {
  withSecurityKey(
    test,
    `a key of type ${type} approves, and no other form of its record counts`,
    () => {
      const path = makeSshKey(type);
      const { log, body } = operatedBy(path);
      const record = signedBySsh(path, body);
      const changed = [...record.keys()].map((at) => record.with(at, record[at] ^ 1));
      const resized = [record.subarray(0, -1), Buffer.concat([record, record.subarray(-1)])];

      for (const crypto of [native, noble]) {
        assert.ok(isSigned(crypto, 'event', record), crypto.name);
        assert.not.ok(isSigned(crypto, 'live', record));
        const accepted = [...changed, ...resized].filter((each) => isSigned(crypto, 'event', each));
        assert.is(accepted.length, 0, crypto.name);
      }
      assert.ok(log.store(signedBySsh(path, body, 'git')).isJunk);
      assert.match(log.store(signedBySsh(makeSshKey(type), body)).refusal.reason, 'its key is not');

      assert.is(typeIn(record), 'change.approved');
      assert.is(log.store(record).refusal, undefined);
      assert.is(log.state.proposals.get(body.event.proposal).approvals[0].client, 'client-3');
    },
  );
}

for (const type of ['ed25519-sk', 'ecdsa-sk']) {
  withSecurityKey(test, `the fold refuses what a key of type ${type} signed untouched`, () => {
    const path = makeSshKey(type, '-O', 'no-touch-required');
    const { log, body } = operatedBy(path);
    const record = signedBySsh(path, body);
    const flagsAt = record.length - 6;
    assert.is(record[flagsAt], 0);

    for (const each of [record, record.with(flagsAt, 1)]) {
      assert.not.ok(isSigned(noble, 'event', each));
      assert.is(log.store(each).refusal.reason, 'its signature is not valid');
    }
    assert.equal(log.state.proposals.get(body.event.proposal).approvals, []);
  });
}

withSecurityKey(test, 'of the two ECDSA signatures that verify, only the lower counts', () => {
  const path = makeSshKey('ecdsa-sk');
  const { body } = operatedBy(path);
  // The device gives either at random.
  for (let turn = 0; turn < 12; turn++) {
    const record = signedBySsh(path, body);
    const { r, s } = p256.Signature.fromBytes(record.subarray(33, bodyOffset));
    const twin = Buffer.from(record);
    twin.set(new p256.Signature(r, p256.Point.Fn.neg(s)).toBytes(), 33);
    for (const crypto of [native, noble]) {
      assert.equal(
        [record, twin].map((each) => isSigned(crypto, 'event', each)),
        [true, false],
      );
    }
  }
});

withSecurityKey(test, 'the largest key does not make a small event count as padded', () => {
  const path = makeSshKey('ecdsa-sk', '-O', `application=ssh:${'x'.repeat(60)}`);
  const { log } = operatedBy(path);
  const event = { type: 'client.frozen', admittedAt: 1 };
  const body = log.replay.bodyFor(log.state.roster.get('client-3'), event, 1e12);
  log.store(signedBySsh(path, body));
  assert.is(log.state.roster.get('client-3').stopped, 'frozen');
});

withSecurityKey(test, "the audit's threads judge such records as the fold does", async () => {
  // A thread cannot load TypeScript, so this takes the built one.
  const { checkedAhead } = await import('../../../dist/api/offline/audit/signatures.js');
  const body = approvalIn(scripted());
  const untouched = makeSshKey('ed25519-sk', '-O', 'no-touch-required');
  const keys = [...operatorKeyTypes.map((type) => makeSshKey(type)), untouched];
  const early = Array.from({ length: 2048 }, () => new Uint8Array(1));
  const items = [...early, ...keys.map((path) => signedBySsh(path, body))];
  const verdicts = [];
  for await (const { signed = [] } of checkedAhead(items.map((record) => ({ record })))) {
    verdicts.push(...signed);
  }
  assert.equal(verdicts, [1, 1, 1, 0]);
});

test('levels 1 and 2 know no such record, and enrol neither an SSH key nor a shared one', () => {
  const path = makeSshKey('ed25519');
  for (const level of [1, 2]) {
    const log = scripted(level);
    const event = { type: 'client.frozen', admittedAt: 1 };
    const body = log.replay.bodyFor(log.state.roster.get('client-3'), event, 1e12);
    assert.is(
      log.store(signedBySsh(path, body)).refusal.reason,
      'its format version, 2, is unknown',
    );

    for (const operatorKey of [idOfSshKey(path), log.operators.get('client-1').publicKey]) {
      const card = { ...log.card('client-4', 'client'), operatorKey };
      const changes = [
        { kind: 'reshare', threshold: 2, add: [card], remove: [] },
        { kind: 'admit', card: { ...card, name: 'client-3' } },
        ...(level === 2 ? [operatorChange(log, 'client-3', operatorKey)] : []),
      ];
      for (const change of changes) {
        assert.match(propose(log, change).refusal.reason, 'is malformed or already used');
      }
    }
  }
});

test("no SSH key's id is a signing key, to either provider, and both find the same id", () => {
  const random = seededRandom('ids');
  for (let turn = 0; turn < 400; turn++) {
    const blob = random(51);
    let expected = noble.hash('sha256', blob);
    while (nobleEdwards.isPoint(expected)) expected = noble.hash('sha256', expected);
    assert.equal(sshKeyId(blob), expected);
    assert.not.ok(nativeEdwards().isPoint(expected));
  }
});

test("neither an actor's key nor a key that the deployment holds can be an operator's", () => {
  const log = scripted();
  log.requestKey('release', 'ssh-sign');
  const held = sshKeyId(ed25519Blob(log.finishKey('release')));
  const reasons = [
    [held, '"release" is a key that this deployment holds'],
    [log.signers.get('user-1').publicKey, 'malformed or already used'],
  ];
  for (const [operatorKey, reason] of reasons) {
    const card = { ...log.card('client-4', 'client'), operatorKey };
    for (const change of [
      operatorChange(log, 'client-3', operatorKey),
      { kind: 'admit', card: { ...card, name: 'client-3' } },
      { kind: 'reshare', threshold: 2, add: [card], remove: [] },
    ]) {
      assert.match(propose(log, change).refusal.reason, reason);
    }
  }
});

function withSharedKey() {
  const log = scripted();
  const signer = log.operators.get('client-1');
  const change = operatorChange(log, 'client-3', signer.publicKey);
  const shown = describeKeySharing(change, committeeOf(log.state));
  log.enact(change);
  log.operators.set('client-3', signer);
  return { log, signer, shown };
}

test('a key with two clients has two votes, and operators are told so before and after', () => {
  const { log, shown } = withSharedKey();
  assert.match(shown[0], 'One key operates client-1 and client-3. So one person alone can approve');

  const change = { kind: 'dealers', add: ['user-1'], remove: [] };
  assert.equal(describeKeySharing(change, committeeOf(log.state)), []);
  const { position } = propose(log, change);
  for (const client of ['client-1', 'client-3']) log.approve(client, position);
  assert.equal(log.state.sharing.dealers, ['user-1']);

  const replacement = operatorChange(log, 'client-1', idOfSshKey(makeSshKey('ed25519')));
  assert.equal(describeKeySharing(replacement, committeeOf(log.state)), [
    "An operator's key that loses a client here still operates client-3.",
  ]);
});

test('a key with two clients makes one suspension, and is overruled for both', () => {
  const { log, signer } = withSharedKey();
  const suspension = { type: 'member.suspended', member: 'user-1', admittedAt: 1 };
  const suspend = (client) => log.attempt(client, suspension, { signer }).refusal?.reason;
  assert.is(suspend('client-1'), undefined);
  assert.match(suspend('client-3'), 'has already suspended');
  log.write('client-3', { type: 'suspension.lifted', member: 'user-1' }, { signer });
  assert.is(log.state.roster.get('user-1').stopped, undefined);

  assert.is(suspend('client-1'), undefined);
  log.enact({ kind: 'resume', member: 'user-1', overrules: ['client-1'] });
  assert.match(suspend('client-3'), 'overruled');
});

test('the fewest keys that approve, or whose loss ends changes, match a search of every case', () => {
  const size = 5;
  for (let choice = 0; choice < size ** size; choice += 1) {
    const keys = [...choice.toString(size).padStart(size, '0')].map(Number);
    const members = keys.map((key, k) => ({ name: `c${k}`, operatorKey: Uint8Array.of(key) }));
    const sets = Array.from({ length: 2 ** size }, (_, set) => ({
      people: set.toString(2).replaceAll('0', '').length,
      votes: keys.filter((key) => set & (1 << key)).length,
    }));
    const fewest = (holds) => Math.min(...sets.filter(holds).map(({ people }) => people));
    for (let threshold = 2; threshold <= size; threshold++) {
      const counts = countOperators(size, threshold, sharedKeysOf(members));
      assert.is(counts.keys, new Set(keys).size);
      assert.is(
        counts.fewestToApprove,
        fewest(({ votes }) => votes >= threshold),
      );
      assert.is(
        counts.fewestToLose,
        fewest(({ votes }) => size - votes < threshold),
      );
    }
  }
});

test.run();
