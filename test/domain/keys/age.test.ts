import { ed25519, x25519 } from '@noble/curves/ed25519.js';
import { base64nopad, bech32 } from '@scure/base';
import { identityToRecipient } from 'age-encryption';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { nobleEdwards } from '../../../domain/crypto/edwards.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { decodeIdentity, encodeIdentity } from '../../../domain/keys/age/identity.ts';
import {
  encodeStanza,
  maxStanzaInputBytes,
  StanzaReader,
} from '../../../domain/keys/age/stanza.ts';
import { candidatesIn, identityFileOf, maxCandidates } from '../../../domain/keys/age/x25519.ts';
import { age as agePurpose } from '../../../domain/keys/purposes/age.ts';
import { randomShare } from '../../../domain/sharing/polynomial.ts';
import { cutAt, fuzzRuns, mutantsOf } from '../../support/fuzz.ts';
import { seededRandom } from '../../support/random.ts';

const read = (text) => new StanzaReader().push(Buffer.from(text));
const share = x25519.getPublicKey(Buffer.alloc(32, 7));
const stanzaWith = (u, body = new Uint8Array(32), ...more) => ({
  args: ['X25519', base64nopad.encode(u), ...more],
  body,
});

test('stanzas are read back as they were written, however they are cut up', () => {
  const stanza = fc.record({
    args: fc.array(fc.stringMatching(/^[!-~]{1,9}$/), { minLength: 1, maxLength: 3 }),
    body: fc.constantFrom(0, 1, 47, 48, 49, 96).map((length) => new Uint8Array(length).fill(251)),
  });
  fc.assert(
    fc.property(fc.array(stanza), fc.array(fc.nat(400)), (stanzas, cuts) => {
      const reader = new StanzaReader();
      const pieces = cutAt(Buffer.from(stanzas.map(encodeStanza).join('')), cuts);
      const plain = ({ args, body }) => [args, [...body]];
      assert.equal(pieces.flatMap((piece) => reader.push(piece)).map(plain), stanzas.map(plain));
    }),
  );
});

test('a malformed stanza is refused with its cause', () => {
  for (const [text, cause] of [
    ['X25519 a\n\n', /must start with "->"/],
    ['->\n\n', /must start with "->"/],
    ['-> a  b\n\n', /printable words/],
    ['-> a\r\n\n', /printable words/],
    ['-> a\nAA==\n', /not canonical base64/],
    ['-> a\nAB\n', /not canonical base64/],
    [`-> a\n${'A'.repeat(68)}\n`, /exceeds 64 columns/],
    ['-'.repeat(maxStanzaInputBytes + 1), /exceed 4194304 bytes/],
  ]) {
    assert.throws(() => read(text), cause);
  }
});

test('the reader accepts only the one way to write a stanza, and fails only by refusing', () => {
  const sample = [stanzaWith(share), { args: ['long'], body: new Uint8Array(48) }];
  fc.assert(
    fc.property(mutantsOf([Buffer.from(sample.map(encodeStanza).join(''))]), (bytes) => {
      let stanzas;
      try {
        stanzas = read(bytes);
      } catch (error) {
        return error instanceof HushbusError;
      }
      return bytes.toString('latin1').startsWith(stanzas.map(encodeStanza).join(''));
    }),
    fuzzRuns(1000),
  );
});

test('only a canonical X25519 share of prime order becomes a candidate', () => {
  const foreign = { args: ['ssh-ed25519', '!'], body: new Uint8Array(3) };
  assert.equal(candidatesIn([foreign, stanzaWith(share)]), [
    { share, wrapped: new Uint8Array(32) },
  ]);

  const small = (u) => Uint8Array.of(u, ...new Uint8Array(31));
  const ofOrderFour = ed25519.Point.fromBytes(small(0));
  const mixed = ed25519.utils.toMontgomery(ed25519.Point.BASE.add(ofOrderFour).toBytes());
  const withTopBit = share.with(31, share[31] | 0x80);
  const onTheTwist = small(2);
  for (const u of [small(0), small(1), onTheTwist, mixed, withTopBit]) {
    assert.throws(() => candidatesIn([foreign, stanzaWith(u)]), /stanza 2, .*prime order/);
  }
  assert.throws(() => candidatesIn([stanzaWith(share.subarray(1))]), /no 32-byte X25519 share/);
  assert.throws(() => candidatesIn([stanzaWith(share, undefined, 'more')]), /no 32-byte/);
  assert.throws(() => candidatesIn([stanzaWith(share, new Uint8Array(33))]), /wrapped key/);
  const crowd = Array(maxCandidates + 1).fill(stanzaWith(share));
  assert.throws(() => candidatesIn(crowd), /passes 1024 X25519 recipients/);
});

test("the plugin's identity names a key and an absolute path, and has a version", () => {
  const identity = { publicKey: nobleEdwards.times(5n), folder: `/srv/é ${'x'.repeat(200)}` };
  const line = encodeIdentity(identity);
  const { publicKey, folder } = decodeIdentity(line);
  assert.equal({ publicKey: Uint8Array.from(publicKey), folder }, identity);

  for (const damaged of [
    line.slice(0, -1),
    encodeIdentity({ ...identity, folder: 'relative' }),
    encodeIdentity({ ...identity, publicKey: nobleEdwards.times(0n) }),
  ]) {
    assert.throws(() => decodeIdentity(damaged), /damaged/);
  }
  const later = bech32.encodeFromBytes('age-plugin-hushbus-', Uint8Array.of(2));
  assert.throws(() => decodeIdentity(later), /needs a newer hushbus/);
});

test("any scalar gives an ordinary identity, whose recipient is the key's", async () => {
  await fc.assert(
    fc.asyncProperty(fc.string(), async (seed) => {
      const { value: scalar } = randomShare(seededRandom(seed));
      const [, identity] = identityFileOf(scalar).split('\n');
      const recipient = agePurpose.publicForm(nobleEdwards.times(scalar));
      assert.is(await identityToRecipient(identity), recipient);
    }),
    { numRuns: 20 },
  );
});

test.run();
