// Using a key beside a `get`, from a program, one at a time, on the default deployment of 3 of 5.

import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fromHex, sameBytes } from '../../domain/bytes.ts';
import { toMontgomery } from '../../domain/crypto/edwards.ts';
import { native } from '../../domain/crypto/native.ts';
import { deploymentAt } from '../support/deployment.ts';
import { certificate, sshSig } from '../support/ssh-messages.ts';
import { askActor, inTurns, medianOf, report, timed } from './measure.ts';

const deployment = deploymentAt();
await deployment.up();
const value = randomBytes(400);

function expect(isRight) {
  if (!isRight) throw new Error('a wrong result came back');
}

async function newKey(name, purpose, policy) {
  const terms = { name, purpose, policy, needsApproval: false };
  const publicKey = fromHex((await askActor(deployment, 'user-1', 'key.new', terms)).key.point);
  const use = async (input) =>
    (await askActor(deployment, 'user-1', 'key.use', { name, publicKey, input })).results[0];
  return { publicKey, use };
}

async function timeSigning({ publicKey, use }, message) {
  let signature;
  const ms = await timed(async () => (signature = await use(message)));
  expect(native.verifyEd25519(publicKey, message, signature));
  return ms;
}

async function logGrowthOf(work) {
  const size = () =>
    sleep(500).then(() => statSync(join(deployment.dir, 'actors/client-1/log')).size);
  const before = await size();
  for (let k = 0; k < 50; k++) await work();
  return ((await size()) - before) / 50;
}

try {
  await askActor(deployment, 'dealer', 'put', { name: 'secret', bytes: value });
  const files = await newKey('files', 'age');
  const commits = await newKey('commits', 'ssh-sign');
  const policy = { certificates: 'user', principals: ['deploy'], maxValidityMs: 3_600_000 };
  const authority = await newKey('authority', 'ssh-ca', policy);
  const recipient = toMontgomery(files.publicKey);
  const before = Math.floor(Date.now() / 1000) + 1800;

  const get = () =>
    timed(async () => {
      const { bytes } = await askActor(deployment, 'user-1', 'get', { name: 'secret' });
      expect(value.equals(bytes));
    });
  async function decrypt() {
    const sender = native.x25519(randomBytes(32));
    let shared;
    const ms = await timed(async () => (shared = await files.use(sender.publicKey)));
    expect(sameBytes(shared, sender.agree(recipient)));
    return ms;
  }
  const uses = [
    ['A decryption', decrypt, 2],
    ['A signature', () => timeSigning(commits, sshSig(randomBytes(64))), 4],
    [
      'A certificate',
      () => timeSigning(authority, certificate(authority.publicKey, { before })),
      4,
    ],
  ];

  const samplers = [get, ...uses.map(([, work]) => work)].map((work) => () => medianOf(20, work));
  await inTurns(2, samplers);
  const [peer, ...times] = await inTurns(5, samplers);
  for (const [k, [name, work, atMost]] of uses.entries()) {
    report(`${name} beside a \`get\`, ms`, times[k], { peer, atMost });
    report(`${name}: log growth, bytes`, await logGrowthOf(work), { atMost: 4000 });
  }
} finally {
  await deployment.down();
}
process.exit();
