// An approval of a key's use serves the input that operators were shown, and no other.

import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { Replay } from '../../domain/deployment/replay.ts';
import { claimsOf, scopeOf } from '../../domain/keys/claims.ts';
import { purposeNames } from '../../domain/keys/purposes/table.ts';
import { ed25519Blob } from '../../domain/keys/ssh/wire.ts';
import { describeChange } from '../../domain/report/changes.ts';
import { Story } from '../../domain/report/story.ts';
import { secretNamed } from '../../domain/sharing/state.ts';
import { ScriptedLog } from '../support/scripted-log.ts';
import { certificate, loginRequest, sshSig } from '../support/ssh-messages.ts';
import { keyInfoOf, leafInput, x509Policy } from '../support/x509.ts';
import { newKey, useKey } from './key-scenes.ts';
import { scenario } from './scenes.ts';
import { openUse } from './world/raw-use.ts';
import { signRoot } from './x509-scenes.ts';

const small = { clients: 3, threshold: 2, level: 3 };
const clients = ['client-1', 'client-2', 'client-3'];
const [p, q, r] = [1, 2, 3].map((fill) => native.x25519(Buffer.alloc(32, fill)).publicKey);
const otherPoint = native.ed25519(Buffer.alloc(32, 9)).publicKey;
const method = 'publickey-hostbound-v00@openssh.com';
const policies = {
  'x509-ca': x509Policy,
  'ssh-ca': { certificates: 'user', principals: ['deploy', 'root'], maxValidityMs: 3_600_000 },
};

/** By purpose: inputs that its key takes, of which each differs from the first in one thing. */
const points = () => [[p, q], [p, r], [q, p], [p]].map(concat);
const inputs = {
  age: points,
  transit: points,
  'ssh-sign': () => [
    sshSig(),
    sshSig(Buffer.alloc(64, 2)),
    sshSig(undefined, { namespace: 'file' }),
    sshSig(Buffer.alloc(32, 1), { hash: 'sha256' }),
  ],
  'ssh-login': (key) =>
    [{}, { user: 'root' }, { hostKey: ed25519Blob(otherPoint) }, { method: 'publickey' }].map(
      (fields) => loginRequest(key, { method, ...fields }),
    ),
  'ssh-ca': (key, after) =>
    [{}, { subject: 'other' }, { principals: ['root'] }, { key: ['ssh-ed25519', otherPoint] }].map(
      (fields) => certificate(key, { after, before: after + 600, ...fields }),
    ),
  'x509-ca': (key, now) =>
    [
      {},
      { names: ['db.example.com'] },
      { names: ['web.example.com', '10.1.0.1'] },
      { key: keyInfoOf(2) },
    ].map((fields) => leafInput(key, now, fields)),
};

async function keyFor(sim, purpose, needsApproval = true) {
  await newKey(sim, 'k', purpose, { policy: policies[purpose], needsApproval });
  const entry = secretNamed(sim.state, 'k');
  if (purpose === 'x509-ca') await signRoot(sim, entry);
  return { entry, all: inputs[purpose](entry.key.publicKey, Math.floor(sim.time.now / 1000)) };
}

const approve = (sim, proposal) => sim.approve(proposal, clients.slice(0, 2), 'user-1');

// Every unlock of a disk is blinded, so an approval of one is for any input. See `tang.test.ts`.
for (const purpose of purposeNames.filter((each) => each !== 'tang')) {
  test(
    `${purpose}: an approval for one input serves no other, even if the user lies`,
    scenario(async (sim) => {
      const { entry, all } = await keyFor(sim, purpose);
      const [shown, ...others] = all;
      for (const other of others) {
        await approve(sim, (await useKey(sim, 'k', shown)).proposal);
        assert.ok((await useKey(sim, 'k', other)).proposal);
        await rejects(openUse(sim, entry, other), /was not logged/);

        // It commits to one input, and tells the log of the one that was approved.
        const { askEach } = await openUse(sim, entry, other, shown);
        for (const { declined } of await askEach(clients)) assert.match(declined, 'not the one');
      }
      const texts = [...sim.state.proposals.values()].map(({ change }) => describeChange(change));
      assert.is(new Set(texts).size, others.length);
    }, small),
  );

  test(
    `${purpose}: a user holds several approvals at once, and each serves once`,
    scenario(async (sim) => {
      const { all } = await keyFor(sim, purpose);
      for (const input of all) await approve(sim, (await useKey(sim, 'k', input)).proposal);
      for (const input of all.toReversed()) {
        assert.ok((await useKey(sim, 'k', input)).results);
        assert.ok((await useKey(sim, 'k', input)).proposal);
      }
    }, small),
  );

  test(
    `${purpose}: with no approval needed, the audit still gives the true details of each use`,
    scenario(async (sim) => {
      const { entry, all } = await keyFor(sim, purpose, false);
      const { askEach } = await openUse(sim, entry, all[1], all[0]);
      for (const { declined } of await askEach(clients)) assert.match(declined, 'not the one');
      for (const input of all) await useKey(sim, 'k', input);

      const [first, ...rest] = sim.bus.records;
      const [{ replay }, story] = [Replay.start(native, first), new Story()];
      const lines = rest
        .flatMap((record) => story.take(replay.apply(record), replay.state))
        .filter(({ text }) => text.includes('used "k"') && !text.includes('its own root'));
      const claimed = all.map((input) => claimsOf(native, sim.state, entry.key, input).details);
      assert.is(JSON.stringify(lines.map(({ details }) => details)), JSON.stringify(claimed));
      assert.is(new Set(lines.map(({ text }) => text)).size, all.length);
    }, small),
  );
}

test(
  'a name that the log cannot show is refused, by the clients too',
  scenario(async (sim) => {
    const { entry } = await keyFor(sim, 'ssh-sign', false);
    for (const namespace of ['n'.repeat(1025), '\ufeffgit']) {
      const { askEach } = await openUse(sim, entry, sshSig(undefined, { namespace }));
      for (const { refused } of await askEach(clients))
        assert.match(refused, 'for the log to show');
    }
  }, small),
);

test('details are required from level 3 and refused below it, in a use and in an approval', () => {
  const detailsAt = (level, purpose) => claimsOf(native, { level }, { purpose }, sshSig()).details;
  const none = { format: 'none' };
  for (const [level, details, ofUse, ofApproval = ofUse] of [
    [2, undefined, /^taken/],
    [2, detailsAt(3, 'ssh-sign'), /needs level 3/],
    [2, none, /needs level 3/],
    [3, undefined, /must give the details/],
    [3, detailsAt(3, 'ssh-sign'), /^taken/],
    [3, detailsAt(3, 'age'), /not for a key whose purpose is ssh-sign/],
    [3, none, /^taken/, /does not say what the key would be used on/],
  ]) {
    const log = new ScriptedLog({ ...small, level });
    for (const [name, needsApproval] of Object.entries({ free: false, guarded: true })) {
      const terms = { name, purpose: 'ssh-sign', users: ['user-1'], needsApproval };
      log.write('dealer', { type: 'key.requested', ...terms });
      log.finishKey(name);
    }
    const verdict = (event) => log.attempt('user-1', event).refusal?.reason ?? 'taken';
    const use = { key: log.secret('free').id, requestKey: p, commitment: p, finished: [] };
    assert.match(verdict({ type: 'use.requested', ...use, details }), ofUse);
    const subject = { secret: log.secret('guarded').id, name: 'guarded', reader: 'user-1' };
    const change = { kind: 'recover', ...subject, scope: scopeOf({ details }) };
    assert.match(verdict({ type: 'change.proposed', change }), ofApproval);
  }
});

test.run();
