import { randomBytes } from 'node:crypto';
import { nkeys } from 'nats';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createNkey, publicNkeyOf, signWithNkey } from '../../bus/nkey.ts';

test('nkeys have the public keys and signatures that the `nats` package gives them', () => {
  const theirs = [nkeys.createUser(), nkeys.createAccount()].map((pair) => pair.getSeed());
  for (const seed of [createNkey().seed, ...theirs.map((each) => Buffer.from(each).toString())]) {
    const [pair, message] = [nkeys.fromSeed(Buffer.from(seed)), randomBytes(11)];
    assert.is(publicNkeyOf(seed), pair.getPublicKey());
    assert.equal(signWithNkey(seed, message), Buffer.from(pair.sign(message)));
  }
});

test('a seed with a slip in it is refused', () => {
  const { seed } = createNkey();
  assert.throws(() =>
    publicNkeyOf(`${seed.slice(0, 9)}${seed[9] === 'A' ? 'B' : 'A'}${seed.slice(10)}`),
  );
});

test.run();
