import { ED25519_TORSION_SUBGROUP, ed25519 } from '@noble/curves/ed25519.js';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, toHex, utf8 } from '../../../domain/bytes.ts';
import { hybridKey, isHybridKey, seal, unseal } from '../../../domain/crypto/hybrid.ts';
import { native } from '../../../domain/crypto/native.ts';
import { noble } from '../../../domain/crypto/noble.ts';
import { seededRandom } from '../../support/random.ts';

const random = seededRandom('hybrid');
const seed = random(32);
const key = hybridKey(native, seed);
const sealed = seal(native, random, key.publicKey, utf8('context'), utf8('text'));

test('the seed alone opens a sealed message, on either provider', () => {
  const opened = unseal(noble, hybridKey(noble, seed), utf8('context'), sealed);
  assert.is(toHex(opened), toHex(utf8('text')));
});

test('another key, another context or a change to any part opens nothing', () => {
  assert.is(unseal(native, hybridKey(native, random(32)), utf8('context'), sealed), undefined);
  assert.is(unseal(native, key, utf8('other'), sealed), undefined);
  for (const offset of [0, 1100, 1119, sealed.length - 1]) {
    const altered = Uint8Array.from(sealed);
    altered[offset] ^= 0x80;
    assert.is(unseal(native, key, utf8('context'), altered), undefined);
  }
});

test('a key that nobody could seal to is not well formed', () => {
  assert.ok(isHybridKey(key.publicKey));
  assert.not(isHybridKey(key.publicKey.subarray(1)));
  assert.not(isHybridKey(concat([Uint8Array.of(255, 255), key.publicKey.subarray(2)])));
  for (const point of ED25519_TORSION_SUBGROUP.map((hex) => ed25519.Point.fromHex(hex))) {
    if (point.is0()) continue;
    const u = ed25519.utils.toMontgomery(point.toBytes());
    assert.not(isHybridKey(concat([key.publicKey.subarray(0, -32), u])));
  }
});

test.run();
