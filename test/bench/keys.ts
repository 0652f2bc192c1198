// Using a key beside a `get`, from a program, one at a time, on the default deployment of 3 of 5.

import { execFileSync } from 'node:child_process';
import { randomBytes, X509Certificate } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { p256 } from '@noble/curves/nist.js';
import { unlockRate } from '../../api/gateways/tang/unlocker.ts';
import { certifyRequest, signRoot } from '../../api/keys/x509.ts';
import { freePort } from '../../bus/server/process.ts';
import { fromHex, sameBytes } from '../../domain/bytes.ts';
import { toMontgomery } from '../../domain/crypto/edwards.ts';
import { native } from '../../domain/crypto/native.ts';
import { exchangeJwk, pointIn, thumbprintOf } from '../../domain/keys/tang/jose.ts';
import { deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { certificate, sshSig } from '../support/ssh-messages.ts';
import { x509Policy } from '../support/x509.ts';
import { askActor, medianOf, report, runsInTurns, timed } from './measure.ts';

const warmUpTurns = 2;
const deployment = deploymentAt();
await deployment.up();
const value = randomBytes(400);
const port = await freePort();
const gateway = deployment.spawn(['tang', '--listen', port]);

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

/** It times all from reading the signing request to the certificate in PEM. */
async function x509Sampler() {
  await newKey('tls', 'x509-ca', x509Policy);
  const root = new X509Certificate(await signRoot(deployment.caller, 'tls'));
  const words = 'req -new -newkey rsa:2048 -nodes -keyout /dev/null -subj /CN=web.example.com';
  const file = execFileSync('openssl', words.split(' '), { stdio: 'pipe' });
  const given = { file, path: 'web.csr', validForMs: 3_600_000, isIntermediate: false };
  return async () => {
    let pem;
    const ms = await timed(
      async () => (pem = await certifyRequest(deployment.caller, 'tls', given)),
    );
    expect(new X509Certificate(pem).verify(root.publicKey));
    return ms;
  };
}

/** It times a request to the gateway. Several keys take turns, so that none exceeds its rate. */
async function unlockSampler() {
  const keys = [];
  while (keys.length * unlockRate.burst < 200)
    keys.push((await newKey(`disk-${keys.length}`, 'tang')).publicKey);
  await eventually(() => gateway.stderr.includes('is listening'));
  let count = 0;
  return async () => {
    const [k, blind] = [count++ % keys.length, BigInt(count)];
    const address = `http://127.0.0.1:${port}/disk-${k}/rec/${thumbprintOf(exchangeJwk(keys[k]))}`;
    const body = JSON.stringify(exchangeJwk(p256.Point.BASE.multiply(blind).toBytes()));
    let answer;
    const ms = await timed(async () => {
      answer = await (await fetch(address, { method: 'POST', body })).arrayBuffer();
    });
    const product = p256.Point.fromBytes(keys[k]).multiplyUnsafe(blind);
    expect(sameBytes(pointIn(Buffer.from(answer)), product.toBytes()));
    return ms;
  };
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
    ['A signature', () => timeSigning(commits, sshSig(randomBytes(64))), 2],
    [
      'An SSH certificate',
      () => timeSigning(authority, certificate(authority.publicKey, { before })),
      2,
    ],
    ['An X.509 certificate', await x509Sampler(), 3],
    ['An unlock', await unlockSampler(), 3],
  ];

  const samplers = [get, ...uses.map(([, work]) => work)].map((work) => () => medianOf(20, work));
  await runsInTurns(samplers, warmUpTurns);
  const [peer, ...times] = await runsInTurns(samplers);
  for (const [k, [name, work, atMost]] of uses.entries()) {
    report(`${name} beside a \`get\`, ms`, times[k], { peer, atMost });
    report(`${name}: log growth, bytes`, await logGrowthOf(work), { atMost: 4000 });
  }
} finally {
  await gateway.stop();
  await deployment.down();
}
process.exit();
