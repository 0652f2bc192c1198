// The plugin's side of the protocol, with a whole key in place of the clients.
import { spawnSync } from 'node:child_process';
import { ed25519, x25519 } from '@noble/curves/ed25519.js';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { unwrapFiles, wrapFiles } from '../../api/gateways/age/plugin.ts';
import { HushbusError } from '../../domain/errors.ts';
import { encodeIdentity } from '../../domain/keys/age/identity.ts';
import { encodeStanza, StanzaReader } from '../../domain/keys/age/stanza.ts';
import { unwrap, wrap } from '../../domain/keys/age/x25519.ts';
import { pluginScript } from '../support/age-tools.ts';
import { fuzzRuns, mutantsOf } from '../support/fuzz.ts';
import { seededRandom } from '../support/random.ts';

const random = seededRandom('plugin');
const [mine, other] = [1, 2].map(() => ed25519.keygen(random(32)));
const fileKey = Buffer.from('sixteen byte key');
const command = (...args) => ({ args, body: new Uint8Array() });
const identityIn = (folder) => command('add-identity', encodeIdentity({ ...mine, folder }));

function stanzaFor({ publicKey }, file) {
  const { args, body } = wrap(random, publicKey, fileKey);
  return { args: ['recipient-stanza', file, ...args], body };
}

async function unwrapper({ folder, publicKey }, candidates) {
  if (folder === '/away') throw new HushbusError('user-1 is not running');
  const secret = ed25519.utils.toMontgomerySecret(mine.secretKey);
  return candidates
    .map((each) => unwrap(publicKey, each, x25519.getSharedSecret(secret, each.share)))
    .find(Boolean);
}

async function repliesTo(commands) {
  const replies = [];
  const send = async ({ args, body }) => replies.push(`${args.join(' ')}: ${Buffer.from(body)}`);
  await unwrapFiles(commands, send, unwrapper);
  return replies;
}

test('each file gets its key from among several recipients, and unknown commands are ignored', async () => {
  const replies = await repliesTo([
    command('grease-1a2b', 'x'),
    identityIn('/here'),
    stanzaFor(other, '0'),
    stanzaFor(other, '1'),
    command('recipient-stanza', '1', 'scrypt', 'salt'),
    stanzaFor(mine, '1'),
  ]);
  assert.equal(replies, [`file-key 1: ${fileKey}`]);
});

test('an identity that is out of reach gives a message and no error, so the next is tried', async () => {
  assert.equal(await repliesTo([identityIn('/away'), identityIn('/here'), stanzaFor(mine, '0')]), [
    'msg: user-1 is not running',
    `file-key 0: ${fileKey}`,
  ]);
});

test('a bad stanza or identity is an error that names it, and no key is used', async () => {
  const lowOrder = command('recipient-stanza', '0', 'X25519', 'A'.repeat(43));
  const header = [stanzaFor(mine, '0'), { ...lowOrder, body: new Uint8Array(32) }];
  assert.match(
    `${await repliesTo([identityIn('/here'), ...header])}`,
    /^error stanza 0 1: .*prime order$/,
  );
  assert.match(
    `${await repliesTo([identityIn('/here'), command('add-identity', 'X'), header[0]])}`,
    /^error identity 1: this identity is damaged.*prints it\.$/,
  );
});

test('encrypting to an identity writes an ordinary stanza', async () => {
  const sent = [];
  const commands = [identityIn('/here'), { args: ['wrap-file-key'], body: fileKey }];
  await wrapFiles(commands, async (stanza) => sent.push(stanza));
  assert.equal(await repliesTo([commands[0], ...sent]), [`file-key 0: ${fileKey}`]);
});

test('no change to what age sends gives a wrong key, or fails but by a refusal', async () => {
  const sample = [identityIn('/here'), stanzaFor(mine, '0')].map(encodeStanza).join('');
  await fc.assert(
    fc.asyncProperty(mutantsOf([Buffer.from(sample)]), async (bytes) => {
      let replies;
      try {
        replies = await repliesTo(new StanzaReader().push(bytes));
      } catch (error) {
        return error instanceof HushbusError;
      }
      return replies.every((each) => each.startsWith('error ') || each.endsWith(`: ${fileKey}`));
    }),
    fuzzRuns(300),
  );
});

test('the program ends, with the cause, on input that is not the protocol', () => {
  const run = (flag, input) =>
    spawnSync(process.execPath, [pluginScript, flag], { input, encoding: 'utf8' });
  const garbled = run('--age-plugin=identity-v1', 'hello\n');
  assert.equal([garbled.status, garbled.stdout], [2, '']);
  assert.match(garbled.stderr, /^age-plugin-hushbus: a stanza is malformed.*\n$/);
  assert.is(run('--age-plugin=identity-v1', '-> add-identity').status, 1);
  assert.match(run('--age-plugin=identity-v9', '').stderr, /is not known/);
});

test.run();
