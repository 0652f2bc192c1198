// What a renewal costs each client process, beside the bare operations that it needs.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { encapsulate, hybridKey } from '../../dist/domain/crypto/hybrid.js';
import { native } from '../../dist/domain/crypto/native.js';
import { isPrimeOrderPoint } from '../../dist/domain/crypto/signing-key.js';
import * as group from '../../dist/domain/sharing/commitments.js';
import { randomShare } from '../../dist/domain/sharing/polynomial.js';
import { startDeployment } from '../support/deployment.ts';
import { askActor, cpuMsOf, median, medianOf, report } from './measure.ts';

/** One client's group, KEM and signature operations, with no messages, hashing or disk. */
function bareRenewal(n, t, secrets, signer) {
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
    const all = Array.from({ length: n - 1 }, () => group.decodePoints(Buffer.from(encoded)));
    const sum = group.sumCommitments([own, own, ...all]);
    group.encodePoints(sum);
    group.isValidShare([sum[0], ...sum], Math.ceil(n / 2), randomShare(randomBytes));
  }
}

async function bareMs(n, t, secrets) {
  const signer = native.ed25519(randomBytes(32));
  const sample = () => {
    const before = process.cpuUsage();
    bareRenewal(n, t, secrets, signer);
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000;
  };
  for (const start = performance.now(); performance.now() - start < 1500; ) sample();
  return medianOf(5, sample);
}

/** The median over renewals of the median over clients. */
async function clientMs(deployment, renewals) {
  const { processes } = await deployment.status();
  const pids = Object.keys(processes)
    .filter((name) => name.startsWith('client'))
    .map((name) => processes[name]);
  return medianOf(renewals, async () => {
    const before = pids.map(cpuMsOf);
    await askActor(deployment, 'dealer', 'renew');
    // Erasing the old shares and keys is part of it.
    await sleep(100 + 10 * pids.length);
    return median(pids.map((pid, k) => cpuMsOf(pid) - before[k]));
  });
}

async function fill(deployment, count) {
  for (let k = (await askActor(deployment, 'dealer', 'list')).length; k < count; k++) {
    await askActor(deployment, 'dealer', 'put', {
      name: `secret-${k}`,
      bytes: Buffer.from(`bytes ${k}`),
    });
  }
}

for (const [n, t, renewals] of [
  [5, 3, 15],
  [16, 9, 7],
  [64, 33, 3],
]) {
  if (process.argv[2] && Number(process.argv[2]) !== n) continue;
  const deployment = await startDeployment(['--clients', n, '--threshold', t, '--mixes', 0]);
  try {
    const measure = async (secrets, runs) => {
      await fill(deployment, secrets);
      const ms = await clientMs(deployment, runs);
      const work = `Renewal, ${t} of ${n}, ${secrets} secret${secrets > 1 ? 's' : ''}, CPU ms per client`;
      report(work, ms, { peer: await bareMs(n, t, secrets), atMost: 2 });
      return ms / secrets;
    };
    await measure(1, renewals);
    if (n === 5) {
      const [hundred, thousand] = [await measure(100, 5), await measure(1000, 3)];
      report('Renewal of 1,000 secrets beside 100, CPU ms per secret', thousand, {
        peer: hundred,
        atMost: 1.1,
      });
    }
    const { bytes } = await askActor(deployment, 'user-1', 'get', { name: 'secret-0' });
    if (String(bytes) !== 'bytes 0') throw new Error('other bytes came back');
  } finally {
    await deployment.down();
  }
}
