// 3 of 5, with every actor 40 ms from the server on a link of 2 Mbit/s.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { distantDeployment } from '../support/distant-deployment.ts';
import { median, medianOf, report, timed } from './measure.ts';

const [mebibytes = 4, delayMs = 40, mbitPerSecond = 2] = process.argv.slice(2).map(Number);
const secrets = { small: randomBytes(400), large: randomBytes(mebibytes * 2 ** 20) };
const link = { delayMs, mbitPerSecond };
const deployment = await distantDeployment(['--mixes', 0], link, { 'client-1': link });

const getMs = (name) =>
  timed(async () => {
    if (!secrets[name].equals(await deployment.get(name))) throw new Error('other bytes came back');
  });

try {
  await deployment.put('small', secrets.small);
  const label = `${delayMs} ms, ${mbitPerSecond} Mbit/s`;
  report(`${label}: the first small \`get\`, s`, (await getMs('small')) / 1000);
  report(`${label}: a small \`get\`, s`, (await medianOf(3, () => getMs('small'))) / 1000);

  const { carried } = deployment.relays['client-1'];
  const bytesBefore = carried.down;
  let isPutting = true;
  const put = () => deployment.ok(['put', 'large'], { input: secrets.large });
  const putting = timed(put).finally(() => (isPutting = false));
  const waits = [];
  const getting = async () => {
    while (isPutting) waits.push(await sleep(1000).then(() => getMs('small')));
  };
  const [putMs] = await Promise.all([putting, getting()]);

  const lineMs = secrets.large.length / (125 * mbitPerSecond);
  report(`\`put\` of ${mebibytes} MiB beside its bytes' time on the link, s`, putMs / 1000, {
    peer: lineMs / 1000,
    atMost: 2,
  });
  report(`The same: median of ${waits.length} small gets meanwhile, s`, median(waits) / 1000);
  report('The same: the slowest small get meanwhile, s', Math.max(...waits) / 1000, { atMost: 5 });
  const times = (carried.down - bytesBefore) / secrets.large.length;
  report('The same: bytes that a client received, over the size', times, { atMost: 1.1 });
  report(`\`get\` of those ${mebibytes} MiB, s`, (await getMs('large')) / 1000);
  report('A small `get` afterwards, s', (await getMs('small')) / 1000);
} finally {
  await deployment.stop();
}
