// Making and using keys in a scenario.

import { p256 } from '@noble/curves/nist.js';
import * as assert from 'uvu/assert';
import { toHex } from '../../domain/bytes.ts';
import { toMontgomery } from '../../domain/crypto/edwards.ts';
import { native } from '../../domain/crypto/native.ts';
import { secretNamed } from '../../domain/sharing/state.ts';

export async function newKey(sim, name, purpose, terms = {}, via = 'dealer') {
  await sim.call(via, 'key.new', { name, purpose, needsApproval: false, ...terms });
  await sim.sleep(50);
}

export const publicKeyOf = (sim, name) => secretNamed(sim.state, name).key.publicKey;

export async function useKey(sim, name, input, user = 'user-1') {
  const { actor } = sim.machine(user);
  await sim.until(() => secretNamed(actor.state, name)?.key.publicKey, `${user} knows the key`);
  return sim.call(user, 'key.use', { name, publicKey: publicKeyOf(sim, name), input });
}

/** Gives the clients that the user found to have lied, as the next two do. */
export async function assertDecrypts(sim, name, user) {
  const sender = native.x25519(native.hash('sha256', Buffer.from(`${sim.steps}`)));
  const { results, bad } = await useKey(sim, name, sender.publicKey, user);
  assert.is(toHex(results[0]), toHex(sender.agree(toMontgomery(publicKeyOf(sim, name)))));
  return bad;
}

export async function assertUnlocks(sim, name) {
  const blinded = (point) => point.multiply(BigInt(sim.steps + 1));
  const [input, product] = [p256.Point.BASE, p256.Point.fromBytes(publicKeyOf(sim, name))].map(
    blinded,
  );
  const { results, bad } = await useKey(sim, name, input.toBytes());
  assert.is(toHex(results[0]), product.toHex());
  return bad;
}

export async function assertSigns(sim, name, message, user) {
  const { results, bad } = await useKey(sim, name, message, user);
  assert.ok(native.verifyEd25519(publicKeyOf(sim, name), message, results[0]));
  return bad;
}
