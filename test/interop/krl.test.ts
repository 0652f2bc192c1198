// Stock `ssh-keygen -Q` judges the lists, for certificates that share serials, keys and key ids.
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { encodeKrl } from '../../domain/keys/ssh/krl.ts';
import { entriesFor } from '../../domain/keys/ssh/krl-entries.ts';
import { scratchFolder } from '../support/scratch.ts';
import { hasSshd } from '../support/sshd.ts';

const withOpenSsh = hasSshd ? test : (name) => test.skip(`${name}: OpenSSH is not installed`);
const cwd = scratchFolder();
const keygen = (...args) => execFileSync('ssh-keygen', args, { cwd, encoding: 'utf8' });
const [serials, keys, subjects] = [
  ['0', '7', String(2n ** 64n - 1n)],
  ['k1', 'k2'],
  ['web', ''],
];
let shapes;

/** A real certificate of each serial, key and key id, from each of two authorities. */
function allShapes() {
  for (const name of ['ca1', 'ca2', ...keys]) keygen('-q', '-t', 'ed25519', '-N', '', '-f', name);
  const all = [];
  for (const id of [1, 2]) {
    const blob = Buffer.from(
      readFileSync(join(cwd, `ca${id}.pub`), 'utf8').split(' ')[1],
      'base64',
    );
    const authority = { id, publicKey: blob.subarray(-32) };
    for (const key of keys) {
      const fingerprint = keygen('-lf', `${key}.pub`).split(' ')[1];
      for (const [serial, subject] of serials.flatMap((z) => subjects.map((I) => [z, I]))) {
        const file = `${all.length}-cert.pub`;
        keygen('-q', '-s', `ca${id}`, '-I', subject, '-z', serial, '-n', 'a', `${key}.pub`);
        renameSync(join(cwd, `${key}-cert.pub`), join(cwd, file));
        all.push({ authority, serial, subject, fingerprint, file });
      }
    }
  }
  return all;
}

/** Whether OpenSSH finds each of these revoked, by the list for the first authority. */
function judged(certificates, entries) {
  writeFileSync(join(cwd, 'list'), encodeKrl(entries, 1, Date.now()));
  const args = ['-Q', '-f', 'list', ...certificates.map(({ file }) => file)];
  const { stdout, stderr } = spawnSync('ssh-keygen', args, { cwd, encoding: 'utf8' });
  assert.is(stderr, '');
  return stdout
    .trim()
    .split('\n')
    .map((line) => line.endsWith('REVOKED'));
}

withOpenSsh(
  "no revoked certificate takes another user's, unless that is a later, exact copy",
  () => {
    shapes = allShapes();
    const ofFirst = ({ authority }) => authority.id === 1;
    const targets = shapes
      .filter(ofFirst)
      .slice(0, 6)
      .filter(({ subject }) => subject === 'web');
    for (const target of targets) {
      for (const other of shapes) {
        const isTwin =
          ofFirst(other) &&
          other.fingerprint === target.fingerprint &&
          other.subject === target.subject &&
          (other.serial === target.serial || target.serial === '0');
        for (const [cause, id] of isTwin
          ? [
              ['by-user', 1],
              ['self-suspended', 1],
              ['suspended', 1],
              ['suspended', 3],
            ]
          : [['by-user', 3]]) {
          const pair = [
            { ...target, id, user: 'bob', revoked: { cause } },
            { ...other, id: 2, user: 'ann' },
          ];
          const entries = entriesFor(
            pair.filter(ofFirst),
            pair.filter((each) => !ofFirst(each)),
          );
          const bothGo = isTwin && cause === 'suspended' && id === 1;
          assert.equal(judged(pair, entries), [!isTwin || bothGo, bothGo], JSON.stringify(pair));
          assert.is(entries[0].others.length, Number(isTwin), 'a warning');
        }
      }
    }
  },
);

withOpenSsh("a list may be empty, or hold every kind of entry, or take a user's own twin", () => {
  const all = shapes.map((shape, id) => ({ ...shape, id, user: 'bob' }));
  assert.equal(new Set(judged(all, [])), new Set([false]));

  const revoked = { cause: 'by-user' };
  const everything = all.map((each) => ({ ...each, revoked }));
  assert.equal(new Set(judged(all, entriesFor(everything, []))), new Set([true]));

  const [web, unnamed] = all;
  const byKeyId = [web, { ...unnamed, revoked }];
  assert.equal(judged(byKeyId, entriesFor(byKeyId, [])), [false, true]);
  const twins = [web, { ...web, id: 99, revoked }];
  assert.equal(judged(twins, entriesFor(twins, [])), [true, true]);
});

withOpenSsh("a certificate for an authority's own key never revokes that authority", () => {
  const others = shapes.map((shape, id) => ({ ...shape, id, user: 'ann' }));
  const authorities = [shapes[0], shapes.at(-1)].map(({ authority }) => authority.publicKey);
  for (const name of ['ca1', 'ca2']) {
    const fingerprint = keygen('-lf', `${name}.pub`).split(' ')[1];
    for (const subject of ['web', 'mine']) {
      for (const cause of ['by-user', 'suspended']) {
        const own = { ...shapes[0], fingerprint, subject, id: -1, user: 'bob', revoked: { cause } };
        const entries = entriesFor([own, ...others], [], authorities);
        assert.equal(new Set(judged(others, entries)), new Set([false]));
      }
    }
  }
});

test.run();
