// Whether a member's first `get` costs more in an old deployment, and what a year adds to each machine.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { copiesBySize } from '../../api/offline/copies/sizes.ts';
import { delayRelay } from '../support/delay-relay.ts';
import { deploymentAt, hushbus } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { bytesIn, growClientsTo } from '../support/long-log.ts';
import { startHost, tokensIn } from '../support/team.ts';
import { askActor, report, runsInTurns, timed } from './measure.ts';

const longEvents = Number(process.argv[2] ?? 1_000_000);
const clients = [1, 2, 3, 4, 5].map((k) => `client-${k}`);
const values = Array.from({ length: 500 }, () => randomBytes(200).toString('hex'));
const slowly = ['--timeout', '5m'];

/** 3 of 5 with 500 secrets and a log of about this many events, and a laptop that has yet to be used. */
async function deploymentOf(events) {
  const [servers, laptop] = [deploymentAt(), deploymentAt()];
  const { host, port, tokens } = await startHost(clients);
  const untilHealthy = () =>
    eventually(async () => (await host.status().catch(() => ({}))).healthy, 300_000);
  async function approve({ text }) {
    for (const client of clients.slice(0, 3)) {
      await servers.ok(['approve', text.trim(), '--as', client, ...slowly]);
    }
  }

  for (const name of clients) await servers.ok(['join', tokens[name]]);
  await servers.up();
  await untilHealthy();
  await approve(await host.ok(['group', 'readers', '--add', 'client-1', '--propose']));
  await approve(
    await host.ok(['prefix', 'app/', '--reader', '@readers', '--writer', 'dealer', '--propose']),
  );
  const input = values.map((value, k) => `KEY_${k}=${value}\n`).join('');
  await host.ok(['import', '-', '--prefix', 'app/', ...slowly], { input });

  await servers.down();
  await growClientsTo(servers.caller.dir, events);
  await servers.up(...slowly);
  await untilHealthy();
  const invited = await host.ok(['invite', 'laptop', '--group', 'readers']);
  await approve(await laptop.ok(['join', tokensIn(invited.text).laptop]));

  const proposing = await host.ok(['invite', 'ci', '--service', '--group', 'readers']);
  await approve({ text: /hushbus approve (\d+)/.exec(proposing.stderr)[1] });
  const token = tokensIn(proposing.text).ci;

  const link = await delayRelay(port, { delayMs: 0 });
  const { config } = laptop.caller.dir;
  fs.writeFileSync(config, fs.readFileSync(config, 'utf8').replace(`:${port}"`, `:${link.port}"`));
  const stop = () => Promise.all([servers.down(), host.down(), link.close()]);
  return { host, servers, laptop, token, link, stop };
}

/** On a copy of the laptop's folder as `join` left it. */
async function firstGet({ laptop, link }) {
  const fresh = deploymentAt();
  fs.cpSync(laptop.dir, fresh.dir, { recursive: true, filter: (path) => !path.endsWith('.sock') });
  const before = link.carried.down;
  const ms = await timed(async () => {
    const { text } = await fresh.ok(['get', 'app/KEY_7', ...slowly]);
    if (text !== values[7]) throw new Error('other bytes came back');
  });
  await eventually(() => !fs.existsSync(fresh.caller.dir.socket('laptop')), 60_000);
  return { ms, fetched: (link.carried.down - before) / 1e6, kept: bytesIn(fresh.dir) / 1e6 };
}

function jobGet({ token }) {
  const env = { HUSHBUS_TOKEN: token, HOME: '/nonexistent' };
  return timed(async () => {
    const { text, stderr } = await hushbus(['get', 'app/KEY_7'], { env, cwd: '/' });
    if (text !== values[7]) throw new Error(`other bytes came back: ${stderr}`);
  });
}

/** The bytes that `work` adds to the log. */
async function logBytesOf({ servers }, work) {
  const size = async () => {
    await askActor(servers, 'client-1', 'catchUp', null);
    return copiesBySize(servers.caller.dir, ['client-1'])[0].size;
  };
  const before = await size();
  await work();
  return (await size()) - before;
}

const young = await deploymentOf(1000);
const old = await deploymentOf(longEvents);
try {
  const [few, many] = await runsInTurns([young, old].map((each) => () => firstGet(each)));
  const of = (runs, field) => runs.map((run) => run[field]);
  const label = `A new member's first \`get\`, ${longEvents.toLocaleString('en')} events`;
  report(`${label} beside 1,000, ms`, of(many, 'ms'), { peer: of(few, 'ms'), atMost: 1.5 });
  report(`${label}, MB fetched`, of(many, 'fetched'), { atMost: 3 });
  report(`${label}, MB kept`, of(many, 'kept'), { atMost: 3 });
  const [early, late] = await runsInTurns([young, old].map((each) => () => jobGet(each)));
  report("The same for a job's `get`, ms", late, { peer: early, atMost: 1.5 });

  const { host, servers } = old;
  const folder = servers.caller.dir.actor('client-1');
  const logBytes = copiesBySize(servers.caller.dir, ['client-1'])[0].size;
  report("A client's folder, MB, beside its log", bytesIn(folder) / 1e6, { peer: logBytes / 1e6 });
  report('A certified snapshot, MB', fs.statSync(join(folder, 'certified')).size / 1e6);
  report("The dealer's folder, MB", bytesIn(host.caller.dir.actor('dealer')) / 1e6);

  const gets = 3000;
  const forGets = await logBytesOf(old, async () => {
    for (let k = 0; k < gets; k++)
      await askActor(servers, 'client-1', 'get', { name: `app/KEY_${k % 500}` });
  });
  report("Log for a client's own `get`, with snapshots, bytes", forGets / gets);
  report("Log for a laptop's `get`, bytes", await logBytesOf(old, () => firstGet(old)));
  report(
    'Log for a renewal of 500 secrets, MB',
    (await logBytesOf(old, () => host.ok(['renew']))) / 1e6,
  );
  report("The dealer's folder after those, MB", bytesIn(host.caller.dir.actor('dealer')) / 1e6);
  report("The bus's data after those, MB", bytesIn(host.caller.dir.bus) / 1e6);
} finally {
  await Promise.all([young.stop(), old.stop()]);
}
