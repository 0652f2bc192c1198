import { ED25519_TORSION_SUBGROUP, ed25519 } from '@noble/curves/ed25519.js';
import { p256, p384 } from '@noble/curves/nist.js';
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js';
import { sha512 } from '@noble/hashes/sha2.js';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { noble } from '../../../domain/crypto/noble.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';

const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const data = fc.uint8Array({ maxLength: 300 });
const show = (value) => (value instanceof Uint8Array ? toHex(value) : value);

/** Runs the operation on both providers, and returns the result that they share. */
function agreed(operation) {
  const result = operation(native);
  assert.is(show(operation(noble)), show(result));
  return result;
}

test('the providers agree on hashes and MACs', () => {
  fc.assert(
    fc.property(fc.constantFrom('sha256', 'sha384'), data, data, (name, a, b) => {
      agreed((crypto) => crypto.hash(name, a, b));
      agreed((crypto) => crypto.hmac(name, a, b, a));
    }),
  );
});

test('the providers agree on AEADs, and refuse an altered message', () => {
  const names = fc.constantFrom('aes-128-gcm', 'aes-256-gcm', 'chacha20-poly1305');
  fc.assert(
    fc.property(
      names,
      bytes(32),
      bytes(12),
      data,
      data,
      fc.nat(),
      (name, k, nonce, text, ad, at) => {
        const key = name === 'aes-128-gcm' ? k.subarray(16) : k;
        const sealed = agreed((crypto) => crypto.aead(name, key).seal(nonce, text, ad));
        const open = (message) =>
          agreed((crypto) => crypto.aead(name, key).open(nonce, message, ad));
        assert.is(toHex(open(sealed)), toHex(text));
        assert.is(open(sealed.subarray(0, at % sealed.length)), undefined);
        sealed[at % sealed.length] ^= 1;
        assert.is(open(sealed), undefined);
      },
    ),
  );
});

test('a generated X25519 key is new each time, agrees with noble, and refuses a bad share', () => {
  const [key, other] = [native.generateX25519(), native.generateX25519()];
  const peer = noble.x25519(Buffer.alloc(32, 7));
  assert.is(toHex(key.agree(peer.publicKey)), toHex(peer.agree(key.publicKey)));
  assert.is.not(toHex(key.publicKey), toHex(other.publicKey));
  for (const bad of [Buffer.alloc(32), peer.publicKey.subarray(1)])
    assert.is(key.agree(bad), undefined);
});

test('the providers agree on X25519 with any bytes as the other key, and so does the quick form', async () => {
  await loadSodium();
  const prime = 2n ** 255n - 19n;
  const ofOrderEight = [
    325606250916557431795983626356110631294008115727848805560023387167927233504n,
    39382357235489614581723060781553021112529911719440698176882885853963445705823n,
  ];
  const edges = [0n, 1n, 9n, prime - 1n, prime, prime + 1n, prime + 9n, ...ofOrderEight]
    .flatMap((u) => [u, u + 2n ** 255n])
    .map((u) => numberToBytesLE(u, 32));
  const forms = [noble.x25519, native.x25519, native.quickX25519];
  const agreesWith = (secret, other) => {
    const [first, ...others] = forms
      .map((form) => form(secret))
      .map(({ publicKey, agree }) => [publicKey, agree(other)].map(show));
    assert.equal(others, [first, first]);
  };

  fc.assert(fc.property(bytes(32), fc.oneof(bytes(32), data), agreesWith), { numRuns: 40 });
  for (const other of edges) agreesWith(new Uint8Array(32).fill(7), other);
});

test('both providers refuse an X25519 or Ed25519 secret of another length', async () => {
  await loadSodium();
  const forms = [noble.x25519, native.x25519, native.quickX25519, noble.ed25519, native.ed25519];
  for (const form of forms) {
    form(new Uint8Array(32));
    for (const length of [0, 31, 33, 64]) assert.throws(() => form(new Uint8Array(length)));
  }
});

test('the providers agree on Ed25519 signatures, whole or altered', () => {
  fc.assert(
    fc.property(bytes(32), data, fc.nat(511), (seed, message, bit) => {
      const key = agreed((crypto) => crypto.ed25519(seed).publicKey);
      const signature = agreed((crypto) => crypto.ed25519(seed).sign(message));
      assert.ok(agreed((crypto) => crypto.verifyEd25519(key, message, signature)));
      signature[bit >> 3] ^= 1 << (bit & 7);
      assert.not(agreed((crypto) => crypto.verifyEd25519(key, message, signature)));
    }),
    { numRuns: 40 },
  );
});

const scalar = bytes(32).filter((secret) => p256.utils.isValidSecretKey(secret));

test('the providers agree on P-256, and take only uncompressed points on the curve', () => {
  fc.assert(
    fc.property(scalar, scalar, fc.nat(64), (ours, theirs, at) => {
      const point = agreed((crypto) => crypto.p256(theirs).publicKey);
      const agree = (other) => agreed((crypto) => crypto.p256(ours).agree(other));
      assert.is(agree(point).length, 32);
      assert.is(agree(p256.getPublicKey(theirs, true)), undefined);
      point[at] ^= 2;
      assert.is(agree(point), undefined);
    }),
    { numRuns: 20 },
  );
});

test("each provider verifies the other's ECDSA signatures, and neither an altered one", () => {
  fc.assert(
    fc.property(scalar, data, fc.constantFrom(native, noble), fc.nat(), (key, text, by, at) => {
      const publicKey = agreed((crypto) => crypto.ecdsa(key).publicKey);
      const signature = by.ecdsa(key).sign(text);
      assert.ok(agreed((crypto) => crypto.verifyEcdsa(publicKey, text, signature)));
      signature[at % signature.length] ^= 1;
      assert.not(agreed((crypto) => crypto.verifyEcdsa(publicKey, text, signature)));
    }),
    { numRuns: 30 },
  );
});

for (const [name, curve, size] of [
  ['P-256', p256, 32],
  ['P-384', p384, 48],
]) {
  const secret = bytes(size).filter((candidate) => curve.utils.isValidSecretKey(candidate));

  test(`the providers agree on ECDH among the curves, on ${name}`, () => {
    fc.assert(
      fc.property(secret, secret, fc.nat(2 * size), (ours, theirs, at) => {
        const point = agreed(({ curves }) => curves[name].ecdh(theirs).publicKey);
        const agree = (other) => agreed(({ curves }) => curves[name].ecdh(ours).agree(other));
        assert.is(agree(point).length, size);
        assert.is(agree(curve.getPublicKey(theirs, true)), undefined);
        point[at] ^= 2;
        assert.is(agree(point), undefined);
      }),
      { numRuns: 10 },
    );
  });

  test(`the providers agree on ECDSA on ${name}, with either hash`, () => {
    for (const [hash, otherHash] of [
      ['sha256', 'sha384'],
      ['sha384', 'sha256'],
    ]) {
      for (const by of [native, noble]) {
        fc.assert(
          fc.property(secret, data, fc.nat(), (key, text, at) => {
            const point = agreed(({ curves }) => curves[name].ecdsa(hash, key).publicKey);
            const signature = by.curves[name].ecdsa(hash, key).sign(text);
            const verifies = (under) =>
              agreed(({ curves }) => curves[name].verify(under, point, text, signature));
            assert.equal([verifies(hash), verifies(otherHash)], [true, false]);
            signature[at % signature.length] ^= 1;
            assert.not(verifies(hash));
          }),
          { numRuns: 5 },
        );
      }
    }
  });
}

test('both refuse the signatures on which Ed25519 verifiers are known to differ', () => {
  const { BASE, ZERO, Fn } = ed25519.Point;
  const times = (scalar) => (scalar === 0n ? ZERO : BASE.multiply(scalar));
  const accepts = (secret, nonce, keyTorsion, nonceTorsion, extra, message) => {
    const key = times(secret).add(keyTorsion).toBytes();
    const r = times(nonce).add(nonceTorsion).toBytes();
    const challenge = Fn.create(bytesToNumberLE(sha512(concat([r, key, message]))));
    const s = numberToBytesLE(Fn.create(nonce + challenge * secret) + extra, 32);
    return agreed((crypto) => crypto.verifyEd25519(key, message, concat([r, s])));
  };

  const message = Uint8Array.of(1);
  assert.ok(accepts(5n, 7n, ZERO, ZERO, 0n, message));
  assert.not(accepts(5n, 7n, ZERO, ZERO, Fn.ORDER, message));
  assert.not(accepts(5n, 0n, ZERO, ZERO, 0n, message));
  assert.not(accepts(0n, 7n, ZERO, ZERO, 0n, message));
  for (const torsion of ED25519_TORSION_SUBGROUP.map((hex) => ed25519.Point.fromHex(hex))) {
    if (torsion.is0()) continue;
    for (let byte = 0; byte < 8; byte++) {
      assert.not(accepts(5n, 7n, torsion, ZERO, 0n, Uint8Array.of(byte)));
      assert.not(accepts(5n, 7n, ZERO, torsion, 0n, Uint8Array.of(byte)));
    }
  }
});

test.run();
