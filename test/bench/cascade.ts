// The cascade as shipped, with real NATS and each actor in its own process:
//   npx tsx test/bench/cascade.ts [speed [ROW] | delay [CASE] | price [PLOT.svg] | memory]
// With TOR_SOCKS_PORT set to a private Tor network's port, `speed` gives Tor the same loads in turn.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { deploymentAt } from '../support/deployment.ts';
import { distantDeployment } from '../support/distant-deployment.ts';
import { eventually } from '../support/eventually.ts';
import { median, megabytesOf, report, runsInTurns } from './measure.ts';
import { pricePlot } from './price-plot.ts';
import { bulkMBps, echoMs, firstByteMs, idleUsers, transferMBps } from './socks-load.ts';

const rounds = 5;
const durationMs = 2500;
const torPort = Number(process.env.TOR_SOCKS_PORT);

async function withCascade({ users = 1, setting = '' }, work) {
  const deployment = deploymentAt();
  await deployment.ok(['init', '--users', users, '--exit-allow', '127.0.0.1/32']);
  const config = join(deployment.dir, 'hushbus.toml');
  writeFileSync(config, readFileSync(config, 'utf8').replace('[cascade]', `[cascade]\n${setting}`));
  await deployment.up();
  try {
    const { proxies } = await deployment.status();
    return await work(
      proxies.map(({ port }) => port),
      deployment,
    );
  } finally {
    await deployment.down();
  }
}

const bulk = (direction, users) => (port) => bulkMBps(port, direction, users, durationMs);
const echo = (users) => (port) => echoMs(port, users, durationMs);

// One user comes first, while the proxy holds no other user's channel.
const loads = [
  ['download, 1 user, MB/s', bulk('download', 1), { atLeast: 2 }],
  ['upload, 1 user, MB/s', bulk('upload', 1), { atLeast: 1 }],
  ['echo, 1 user, ms', echo(1), { atMost: 1 }],
  ['download, 32 users, MB/s', bulk('download', 32), { atLeast: 1.2 }],
  ['upload, 32 users, MB/s', bulk('upload', 32), { atLeast: 1 }],
  ['echo, 32 users, ms', echo(32), { atMost: 1 }],
];

function speed(only = '') {
  return withCascade({}, async ([port]) => {
    for (const [name, load, target] of loads.filter(([name]) => name.includes(only))) {
      const ports = torPort ? [port, torPort] : [port];
      // What one load leaves in buffers must not be charged to the next.
      const samplers = ports.map((each) => () => load(each).finally(() => sleep(1000)));
      const [ours, peer = Number.NaN] = await runsInTurns(samplers);
      report(`Cascade beside Tor: ${name}`, ours, { peer, ...target });
    }
  });
}

/** `delayMs` is each way on each actor's link. A round crosses 12 links, of which 2 are a user's. */
const paths = [
  { name: '40 ms', users: 2, delayMs: 40, roundTripMs: 480, bytes: 50e6, atLeast: 5 },
  { name: '150 ms', users: 2, delayMs: 150, roundTripMs: 1800, bytes: 20e6, atLeast: 1 },
  {
    name: '10 ms, 1 of 4 at 150',
    users: 4,
    delayMs: 10,
    own: { 'user-4': { delayMs: 150 } },
    roundTripMs: 10 * 10 + 2 * 150,
    bytes: 50e6,
    atLeast: 5,
  },
];

async function delay(only = '') {
  for (const path of paths.filter(({ name }) => name.includes(only))) {
    const { users, delayMs, own } = path;
    const flags = ['--users', users, '--exit-allow', '127.0.0.1/32'];
    const deployment = await distantDeployment(flags, { delayMs }, own);
    try {
      const together = async () => (await deployment.status()).cascade.smallestCohort === users;
      await eventually(together, 60_000);
      const ports = (await deployment.status()).proxies.map(({ port }) => port);
      if (!own) await onPath(path, path.name, ports[0], ['download', 'upload']);
      else {
        await onPath(path, `${path.name}, near`, ports[0], ['download']);
        await onPath(path, `${path.name}, far`, ports.at(-1), ['download']);
      }
    } finally {
      await deployment.stop();
    }
  }
}

async function onPath({ roundTripMs, bytes, atLeast }, name, port, directions) {
  const times = [];
  // The pauses meet the rounds at different moments, and the longer ones find them slowed down.
  for (const pauseMs of [3000, 100, 700, 1500, 2200]) {
    await sleep(pauseMs);
    times.push(await firstByteMs(port));
  }
  const slowest = Math.max(...times) / roundTripMs;
  report(`Cascade at ${name}: first byte, ms`, median(times));
  report(`Cascade at ${name}: worst, trips`, slowest, { atMost: 3 });
  for (const direction of directions) {
    const rate = await transferMBps(port, direction, bytes);
    const target = direction === 'download' ? { atLeast } : {};
    report(`Cascade at ${name}: ${direction}, MB/s`, rate, target);
  }
}

/** One user downloads among 31 idle ones, whose cells must be as large as its own. */
async function price(plotFile) {
  const points = [];
  for (const g of [0, 0.5, 1]) {
    await withCascade({ setting: `g = ${g}` }, async ([port], deployment) => {
      const stop = await idleUsers(port, 31);
      const [rates, paddings] = [[], []];
      const look = async () => paddings.push((await deployment.status()).cascade.paddingPercent);
      for (let round = 0; round < rounds; round++) {
        rates.push(await bulkMBps(port, 'download', 1, durationMs, look));
      }
      stop();
      const [rate, padding] = [median(rates), median(paddings)];
      points.push({ g, rate, padding });
      report(`Cascade, 1 busy user of 32, g = ${g}: MB/s`, rate);
      report(`Cascade, 1 busy user of 32, g = ${g}: % padding`, padding);
    });
  }
  if (plotFile) writeFileSync(plotFile, pricePlot(points));
}

/** Four users keep 64 channels each busy, one way and then the other. */
function memory() {
  return withCascade({ users: 4, setting: 'standing_channels = 0' }, async (ports, deployment) => {
    let channels = 0;
    const count = async () => {
      channels = Math.max(channels, (await deployment.status()).cascade.channels);
    };
    for (const direction of ['download', 'upload']) {
      const each = await Promise.all(
        ports.map((port) => bulkMBps(port, direction, 64, 3 * durationMs, count)),
      );
      report(
        `Cascade, 256 channels of 4 users: ${direction}, MB/s`,
        each.reduce((a, b) => a + b),
      );
    }
    const { processes, cascade } = await deployment.status();
    const peaks = cascade.mixes.map((mix) => megabytesOf(processes[mix], 'VmHWM'));
    report(`Cascade, ${channels} channels open: the largest mix, peak MB`, Math.max(...peaks), {
      atMost: 300,
    });
  });
}

const [part, argument] = process.argv.slice(2);
for (const [name, run] of Object.entries({ speed, delay, price, memory })) {
  if (part === undefined || part === name) await run(argument);
}
process.exit();
