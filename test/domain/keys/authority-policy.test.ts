// What an SSH authority's policy, a user's right and an approval each let it sign.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../../domain/crypto/native.ts';
import { scopeOf } from '../../../domain/keys/claims.ts';
import {
  checkInput,
  checkPolicy,
  describePolicy,
  purposeOf,
} from '../../../domain/keys/purposes/table.ts';
import { sshStrings } from '../../../domain/keys/ssh/wire.ts';
import { checkGranted } from '../../../domain/keys/use-rules.ts';
import { describeScope } from '../../../domain/report/words/requests.ts';
import {
  addAuthority,
  certificateRequest,
  nowSeconds,
  usualPolicy,
} from '../../support/scripted-authority.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';
import { certificate, occasionAt, somePoint } from '../../support/ssh-messages.ts';

const now = nowSeconds * 1000;
const forced = (command) => ['force-command', sshStrings(command)];
const newLog = (level) => new ScriptedLog({ clients: 3, threshold: 2, level });

function verdict(policy, fields, occasion) {
  const key = { purpose: 'ssh-ca', publicKey: somePoint, policy: { ...usualPolicy, ...policy } };
  const input = certificate(somePoint, { before: nowSeconds + 600, ...fields });
  return checkInput(native, key, input, { ...occasionAt(now), ...occasion }) ?? 'signed';
}

const { edited: editedPolicy } = purposeOf({ purpose: 'ssh-ca' }).policy;

test("{user} is the asking user's name, and only text in a policy from level 2", () => {
  const old = { ...usualPolicy, principals: ['{user}', '{user}.example.org'] };
  const names = ['user-1', 'user-1.example.org', 'ann', '{user}'];
  const signed = (policy) =>
    names.filter((name) => verdict(policy, { principals: [name] }) === 'signed');
  assert.equal(signed(old), ['{user}']);
  assert.equal(signed(editedPolicy(old, { maxValidityMs: 1e6 })), ['{user}']);

  const renewed = editedPolicy(old, { principals: old.principals });
  assert.equal(signed(renewed), ['user-1', 'user-1.example.org']);
  assert.is.not(describePolicy(renewed), describePolicy(old));
  assert.not.ok(editedPolicy(renewed, { principals: ['deploy'] }).expandsUser);
});

test('each new field of a policy is refused before level 3, in a new key and in a change', () => {
  const log = newLog(2);
  addAuthority(log);
  const fields = [
    { expandsUser: true },
    { required: ['permit-pty'] },
    { forbidden: ['permit-pty'] },
  ];
  for (const field of fields) {
    const terms = {
      needsApproval: false,
      policy: { ...usualPolicy, principals: ['{user}'], ...field },
    };
    const change = { kind: 'policy', secret: log.secret('ca').id, name: 'ca', ...terms };
    const request = {
      type: 'key.requested',
      name: 'b',
      purpose: 'ssh-ca',
      users: ['user-1'],
      ...terms,
    };
    for (const event of [request, { type: 'change.proposed', change }]) {
      assert.match(log.attempt('dealer', event).refusal.reason, /needs level 3/);
    }
  }
});

test('a required option must have its value and its place, and a forbidden one has no place', () => {
  const policy = { required: ['force-command=a=b'], forbidden: ['permit-user-rc'] };
  const [options, rc] = [forced('a=b'), ['permit-user-rc', '']];
  assert.is(verdict(policy, { options }), 'signed');
  for (const fields of [{}, { options: forced('a') }, { extensions: options }]) {
    assert.match(verdict(policy, fields), /lacks "force-command=a=b"/);
  }
  for (const fields of [{ options, extensions: rc }, { options: [...options, ...rc] }]) {
    assert.match(verdict(policy, fields), /has permit-user-rc, which this key forbids/);
  }

  const own = { required: ['critical:a@example.org', 'b@example.org=1'] };
  const [a, b] = [
    ['a@example.org', ''],
    ['b@example.org', sshStrings('1')],
  ];
  assert.is(verdict(own, { options: a, extensions: b }), 'signed');
  assert.match(verdict(own, { extensions: [...a, ...b] }), /lacks "critical:a@/);
});

test('a policy that is misspelt, or could never be met, is refused with the cause', () => {
  const cases = [
    [{ forbidden: ['port-forwarding'] }, /"port-forwarding" is not the name/],
    [{ forbidden: ['force-command=x'] }, /is not the name/],
    [{ required: ['force-command'] }, /as NAME=VALUE/],
    [{ required: ['force-command='] }, /as NAME=VALUE/],
    [{ required: ['permit-pty=yes'] }, /cannot be required/],
    [{ required: ['critical:permit-pty'] }, /cannot be required/],
    [{ required: ['permit-pty'], forbidden: ['permit-pty'] }, /only once/],
    [{ required: [`force-command=${'x'.repeat(1024)}`] }, /too much in required.*limit is 1024/],
    [{ required: ['permit-pty'], certificates: 'host' }, /host certificate has no options/],
  ];
  for (const [fields, cause] of cases) {
    assert.match(checkPolicy({ purpose: 'ssh-ca', policy: { ...usualPolicy, ...fields } }), cause);
  }
});

test("a certificate cannot end after its user's right", () => {
  assert.is(verdict({}, {}, { rightEnds: now + 600_000 }), 'signed');
  assert.match(verdict({}, {}, { rightEnds: now + 599_999 }), /the right of user-1 .* ends at/);
});

const fiveMinutes = { after: nowSeconds - 90, before: nowSeconds + 300, options: forced('backup') };

function approvedLog(...certificates) {
  const log = newLog(3);
  addAuthority(log, { needsApproval: true });
  for (const fields of certificates) {
    const scope = scopeOf(certificateRequest(log, fields), now);
    log.enact({
      kind: 'recover',
      secret: log.secret('ca').id,
      name: 'ca',
      reader: 'user-1',
      scope,
    });
  }
  return log;
}

const request = (log, fields, time = now) =>
  log.attempt('user-1', certificateRequest(log, fields), { time });
const shifted = (seconds) => ({
  ...fiveMinutes,
  after: fiveMinutes.after + seconds,
  before: fiveMinutes.before + seconds,
});

test('an approval gives nothing longer, freer or later, and each of those reads differently', () => {
  const log = approvedLog(fiveMinutes);
  const variants = [
    { before: nowSeconds + 301 },
    { after: 0 },
    { after: nowSeconds + 1, before: nowSeconds + 301 },
    shifted(3600),
    { options: [] },
    { options: forced('sh') },
    { options: forced('\ufeffbackup') },
    { options: forced(Buffer.of(0xff)) },
    { options: [], extensions: [...forced('backup'), 'permit-pty', ''] },
    { extensions: ['permit-pty', '', 'permit-user-rc', ''] },
    { subject: 'other' },
    { principals: ['deploy', 'root'] },
  ].map((changes) => ({ ...fiveMinutes, ...changes }));
  for (const fields of variants) assert.match(request(log, fields).refusal.reason, /not approved/);

  const texts = [fiveMinutes, ...variants].map((each) =>
    describeScope(scopeOf(certificateRequest(log, each), now)),
  );
  assert.is(new Set(texts).size, texts.length);
  assert.match(
    texts[0],
    'option (force-command="backup") and the extension (permit-pty), valid for at most 5 minutes from its signing',
  );

  assert.not.ok(
    request(log, shifted(3600), now + 3600_000).refusal,
    'the same command, an hour on',
  );
  assert.ok(request(log, shifted(3600), now + 3600_000).refusal, 'only once');
});

test("a user that dates its request ahead is held to the approval by each client's clock", () => {
  const log = approvedLog(fiveMinutes);
  const { position } = request(log, shifted(3600), now + 3600_000);
  const use = log.state.sharing.requests.get(position);
  assert.match(checkGranted(use, now), /later than the operators approved/);
  assert.ok(checkGranted(use, now + 3569_000));
  assert.not.ok(checkGranted(use, now + 3570_000));
});

test('two approved certificates both survive, though the longer approval would serve either', () => {
  const anHour = { ...fiveMinutes, before: nowSeconds + 3600 };
  const log = approvedLog(anHour, fiveMinutes);
  for (const fields of [fiveMinutes, anHour]) assert.not.ok(request(log, fields).refusal);
});

test.run();
