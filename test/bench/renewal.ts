// Renewal of many secrets, and `get` from many clients, beside the first release in the same run:
//   npx tsx test/bench/renewal.ts [thousand | ten-thousand | gets | committee]
// TEST_FIRST_RELEASE is a built checkout of that release. Without it, there is no peer.

import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { deploymentAt } from '../support/deployment.ts';
import { askActor, median, medianOf, megabytesOf, report, timed } from './measure.ts';

const checkout = process.env.TEST_FIRST_RELEASE;
const old = checkout && { script: join(checkout, 'dist/cli/main.js') };
const bytes = Buffer.alloc(400, 'x');

async function withDeployment(build, flags, work) {
  const deployment = deploymentAt();
  await deployment.ok(['init', ...flags], build);
  await deployment.upWith(build ?? {}, '--timeout', '10m');
  return work(deployment).finally(() => deployment.down());
}

async function fill(deployment, from, to) {
  let next = from;
  const put = () => askActor(deployment, 'dealer', 'put', { name: `secret-${next++}`, bytes });
  await Promise.all(
    Array.from({ length: 64 }, async () => {
      while (next < to) await put();
    }),
  );
}

const renewalMs = (deployment) =>
  timed(() => askActor(deployment, 'dealer', 'renew')).finally(() => sleep(1500));

function getMs(deployment) {
  return timed(async () => {
    const got = await askActor(deployment, 'user-1', 'get', { name: 'secret-0' });
    if (!bytes.equals(got.bytes)) throw new Error('other bytes came back');
  });
}

/** The time of a renewal, and of each `get` meanwhile. Half a second passes between those. */
async function renewalAmidGets(deployment) {
  await getMs(deployment);
  // Clients hold back a renewal that closely follows the last one, if a recovery is open.
  await sleep(5000);
  let ms;
  const renewing = renewalMs(deployment).then((result) => (ms = result));
  const waits = [];
  while (!ms) waits.push(await getMs(deployment).finally(() => sleep(500)));
  await renewing;
  return { ms, waits };
}

/** Fills up to `count` secrets, the last 50 of them one at a time. Gives the time of each request. */
async function fillAndTime(deployment, from, count) {
  let next = count - 50;
  await fill(deployment, from, next);
  const put = await medianOf(50, () => timed(() => fill(deployment, next, ++next)));
  return { put, get: await medianOf(500, () => getMs(deployment)) };
}

async function largestMegabytes(deployment) {
  const { nats: _, ...actors } = (await deployment.status()).processes;
  return Math.max(...Object.values(actors).map((pid) => megabytesOf(pid, 'VmHWM')));
}

/** This build's result, and the first release's. */
async function ofBoth(flags, work) {
  const ours = await withDeployment(undefined, flags, work);
  return [ours, old ? await withDeployment(old, flags, work) : undefined];
}

const parts = {
  async thousand() {
    const [ours, peer = Number.NaN] = await ofBoth([], async (deployment) => {
      await fill(deployment, 0, 1000);
      return medianOf(3, () => renewalMs(deployment));
    });
    report('Renewal of 1,000 secrets beside the first release, ms', ours, { peer, atMost: 0.333 });
  },

  'ten-thousand': () =>
    withDeployment(undefined, [], async (deployment) => {
      const few = await fillAndTime(deployment, 0, 1000);
      const peer = await medianOf(3, async () => (await renewalAmidGets(deployment)).ms);
      const peerMegabytes = await largestMegabytes(deployment);
      const many = await fillAndTime(deployment, 1000, 10_000);
      for (const work of ['get', 'put'])
        report(`\`${work}\` among 10,000 secrets beside 1,000, ms`, many[work], {
          peer: few[work],
        });
      const { ms } = await renewalAmidGets(deployment);
      report('Renewal of 10,000 secrets beside 1,000, ms', ms, { peer, atMost: 11 });
      report('The same: the largest actor, peak MB', await largestMegabytes(deployment), {
        peer: peerMegabytes,
        atMost: 11,
      });
    }),

  gets: () =>
    withDeployment(undefined, [], async (deployment) => {
      for (let first = 0; first < 10_000; first += 1000) {
        const entry = (_, k) => ({ name: `secret-${first + k}`, bytes });
        const entries = Array.from({ length: 1000 }, entry);
        await askActor(deployment, 'dealer', 'import', { entries });
      }
      const { ms, waits } = await renewalAmidGets(deployment);
      report('Renewal of 10,000 secrets amid gets, ms', ms);
      report(`The same: median of ${waits.length} gets meanwhile, ms`, median(waits));
      report('The same: the slowest get meanwhile, ms', Math.max(...waits), { atMost: 2000 });
    }),

  async committee() {
    const flags = ['--clients', 64, '--threshold', 33, '--mixes', 0];
    const [ours, peer] = await ofBoth(flags, async (deployment) => {
      await fill(deployment, 0, 1);
      const settledGetMs = () => sleep(2000).then(() => getMs(deployment));
      return { first: await settledGetMs(), later: await medianOf(3, settledGetMs) };
    });
    const work = '`get` with 64 clients beside the first release';
    report(`${work}, ms`, ours.later, { peer: peer?.later ?? Number.NaN, atMost: 0.333 });
    report('The same, the first after a start or a renewal, ms', ours.first, {
      peer: peer?.first ?? Number.NaN,
    });
  },
};

for (const [name, run] of Object.entries(parts))
  if ([undefined, name].includes(process.argv[2])) await run();
process.exit();
