// What a renewal costs each client process, beside the bare operations that it needs.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ristretto255 } from '@noble/curves/ed25519.js';
import { split } from '../../dist/domain/bytes.js';
import { encapsulate, hybridKey } from '../../dist/domain/crypto/hybrid.js';
import { native } from '../../dist/domain/crypto/native.js';
import { isPrimeOrderPoint } from '../../dist/domain/crypto/signing-key.js';
import * as group from '../../dist/domain/sharing/commitments.js';
import { randomShare } from '../../dist/domain/sharing/polynomial.js';
import { startDeployment } from '../support/deployment.ts';
import { askActor, cpuMsOf, inTurns, median, report } from './measure.ts';

/** One client's group, KEM and signature operations, with no messages, hashing or disk. */
function bareRenewal(n, t, secrets) {
  for (let other = 0; other < n; other++) {
    const key = hybridKey(native, randomBytes(32));
    key.decapsulate(encapsulate(native, randomBytes, key.publicKey).encapsulation);
    isPrimeOrderPoint(signer.publicKey);
  }
  native.ed25519(randomBytes(32));
  for (let phase = 0; phase < 3; phase++) {
    const signature = signer.sign(signer.publicKey);
    for (let other = 0; other < n; other++)
      native.verifyEd25519(signer.publicKey, signer.publicKey, signature);
  }

  for (let secret = 0; secret < secrets; secret++) {
    // The constant term is zero, and costs nothing.
    const own = Array.from({ length: t - 1 }, () => group.commit(randomShare(randomBytes)));
    const encoded = group.encodePoints(own);
    const decode = () => split(encoded, 32).map((bytes) => ristretto255.Point.fromBytes(bytes));
    const all = Array.from({ length: n - 1 }, decode);
    const sum = group.sumCommitments([own, own, ...all]);
    group.encodePoints(sum);
    group.isValidShare([sum[0], ...sum], Math.ceil(n / 2), randomShare(randomBytes));
  }
}

const signer = native.ed25519(randomBytes(32));

/** The median of as many runs as fit in a third of a second. */
function bareMs(n, t, secrets) {
  const samples = [];
  for (const start = performance.now(); performance.now() - start < 300; ) {
    const before = process.cpuUsage();
    bareRenewal(n, t, secrets);
    const { user, system } = process.cpuUsage(before);
    samples.push((user + system) / 1000);
  }
  return median(samples);
}

/** The median over clients, for one renewal. */
async function clientMs(deployment, pids) {
  const before = pids.map(cpuMsOf);
  await askActor(deployment, 'dealer', 'renew');
  // Erasing the old shares and keys is part of it.
  await sleep(100 + 10 * pids.length);
  return median(pids.map((pid, k) => cpuMsOf(pid) - before[k]));
}

async function fill(deployment, count) {
  for (let k = (await askActor(deployment, 'dealer', 'list')).length; k < count; k++) {
    await askActor(deployment, 'dealer', 'put', {
      name: `secret-${k}`,
      bytes: Buffer.from(`bytes ${k}`),
    });
  }
}

/** For each committee, how many renewals are timed with each number of secrets. */
const plans = [
  { n: 5, t: 3, renewals: { 1: 15, 10: 9, 100: 5, 1000: 3 } },
  { n: 16, t: 9, renewals: { 1: 7, 10: 3 } },
  { n: 64, t: 33, renewals: { 1: 3 } },
];

for (const { n, t, renewals } of plans) {
  if (process.argv[2] && Number(process.argv[2]) !== n) continue;
  const deployment = await startDeployment(['--clients', n, '--threshold', t, '--mixes', 0]);
  try {
    const { clients, processes } = await deployment.status();
    const pids = clients.map(({ name }) => processes[name]);
    const perSecret = {};
    for (const [secrets, count] of Object.entries(renewals)) {
      await fill(deployment, Number(secrets));
      const [ours, peer] = await inTurns(count, [
        () => clientMs(deployment, pids),
        () => bareMs(n, t, Number(secrets)),
      ]);
      const work = `Renewal, ${t} of ${n}, ${secrets} secret${secrets > 1 ? 's' : ''}`;
      report(`${work}, CPU ms per client`, ours, { peer, atMost: 2 });
      perSecret[secrets] = ours / secrets;
    }
    if (perSecret[1000]) {
      const work = 'Renewal of 1,000 secrets beside 100, CPU ms per secret';
      report(work, perSecret[1000], { peer: perSecret[100], atMost: 1.1 });
    }
    const { bytes } = await askActor(deployment, 'user-1', 'get', { name: 'secret-0' });
    if (String(bytes) !== 'bytes 0') throw new Error('other bytes came back');
  } finally {
    await deployment.down();
  }
}
