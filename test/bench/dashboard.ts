// The dashboard on a long log: `npx tsx test/bench/dashboard.ts [EVENTS] [DIR]`.
// With DIR, the deployment is kept for the next run. Only the dashboard runs while it is measured.

import { randomBytes } from 'node:crypto';
import { existsSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { Keyring } from '../../actors/runtime/storage/keyring.ts';
import { NatsBus } from '../../bus/nats-bus.ts';
import { loadConfig } from '../../config/config.ts';
import { busOptions } from '../../config/connection.ts';
import { Folder } from '../../config/folder.ts';
import { native } from '../../domain/crypto/native.ts';
import { Replay } from '../../domain/deployment/replay.ts';
import { sign } from '../../domain/log/envelope.ts';
import { describeEntry } from '../../domain/report/entries.ts';
import { launchBrowser, openPage, replayTo } from '../actors/dashboard/browser.ts';
import { deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { cpuMsOf, median, megabytesOf, timed } from './measure.ts';

const wanted = Number(process.argv[2] ?? 100_000);
const secrets = 10;
const idleSeconds = 15;
const deployment = deploymentAt(process.argv[3]);
const folder = new Folder(deployment.dir);

const show = (what, figure) => console.log(`${what.padEnd(44)} ${figure}`);
const spread = (ms) => `median ${median(ms).toFixed(0)} ms, worst ${Math.max(...ms).toFixed(0)} ms`;

async function showIdle(what) {
  const pid = (await deployment.status()).processes.dashboard;
  await sleep(1000 * idleSeconds);
  const before = cpuMsOf(pid);
  await sleep(1000 * idleSeconds);
  const percent = (cpuMsOf(pid) - before) / (10 * idleSeconds);
  show(what, `${Math.round(megabytesOf(pid))} MB, ${percent.toFixed(2)}% of a core`);
}

/** Real actors deal, renew and recover. */
async function beginLog() {
  await deployment.ok(['init']);
  await deployment.up();
  for (let k = 0; k < secrets; k++) {
    await deployment.ok(['put', `secret-${k}`], { input: randomBytes(32) });
  }
  await deployment.ok(['renew']);
  await deployment.ok(['get', 'secret-0']);
  await sleep(2000);
  await deployment.down();
}

/** Signs that recovery again and again with the actors' keys, and stores it on the bus. */
async function lengthenLog() {
  const bus = new NatsBus(busOptions(folder, loadConfig(folder), 'dealer'));
  await bus.ready(60_000);
  let replay;
  const entries = [];
  for await (const { kind, record } of bus.follow(undefined, new AbortController().signal)) {
    if (kind === 'end') break;
    if (replay) entries.push(replay.apply(record));
    else replay = Replay.start(native, record).replay;
  }

  const recovery = entries.filter(({ event }) =>
    /^(recoveries|shares|handshake)\./.test(event?.type),
  );
  const signers = new Map(
    [...replay.state.roster.values()].map(({ name, key }) => [
      name,
      new Keyring(folderDisk(folder.actor(name)), native).signerFor(key),
    ]),
  );
  while (replay.position < wanted) {
    const moved = new Map();
    const stores = recovery.map(({ position, sender, event }) => {
      const again = { ...event };
      if (again.handshake) again.handshake = moved.get(again.handshake);
      if (again.recoveries) again.recoveries = again.recoveries.map((id) => moved.get(id));
      const body = replay.bodyFor(replay.state.roster.get(sender), again, Date.now());
      const record = sign(signers.get(sender), 'event', body);
      const entry = replay.apply(record, { signed: true });
      if (entry.refusal) throw new Error(describeEntry(entry));
      moved.set(position, entry.position);
      return bus.append(record);
    });
    await Promise.all(stores);
  }
  await bus.close();
  await eventually(async () => (await deployment.status()).events >= replay.position, 1_800_000);
}

function upAlone() {
  const others = folder.localActors().filter((name) => name !== 'dashboard');
  return deployment.up(...others.flatMap((name) => ['--except', name]));
}

/** The gaps between screen refreshes while the page and its timeline both scroll. */
const scrolling = `new Promise((resolve) => {
  const times = [];
  requestAnimationFrame(function step(time) {
    const y = 12 * Math.abs((times.push(time) % 200) - 100);
    scrollTo(0, y);
    document.querySelector('.events').scrollTo(0, y);
    if (times.length < 300) requestAnimationFrame(step);
    else resolve(times.slice(1).map((each, k) => each - times[k]));
  });
})`;

async function measurePage(what, url) {
  let page;
  const openings = [];
  for (let k = 0; k < 5; k++) {
    await page?.close();
    const open = async () => {
      page = await openPage(browser, url);
      await page.locator('.event').first().waitFor();
    };
    openings.push(await timed(open));
  }
  show(`${what}: open a tab, until events show`, spread(openings));
  show(`${what}: between frames, scrolling`, spread(await page.evaluate(scrolling)));

  const seeks = [];
  for (let k = 1; k <= 20; k++) {
    seeks.push(await timed(() => replayTo(page, Math.ceil((wanted * ((k * 8) % 21)) / 21))));
  }
  show(`${what}: move the slider far`, spread(seeks));
  await page.close();
}

if (!existsSync(folder.config)) await beginLog();
await upAlone();
const browser = await launchBrowser();
try {
  if ((await deployment.status()).events < wanted) await lengthenLog();
  const { events, dashboardUrl } = await deployment.status();
  show('events', events);
  await showIdle('actor, idle');
  await measurePage('page', dashboardUrl);

  const [log, report] = ['audit.log', 'report.html'].map((name) => join(scratchFolder(), name));
  await deployment.ok(['log', 'export', log, '--timeout', '10m']);
  const plainMs = await timed(() => deployment.ok(['audit', log]));
  const htmlMs = await timed(() => deployment.ok(['audit', log, '--html', report]));
  show('audit, without and with --html', `${plainMs.toFixed(0)} ms, ${htmlMs.toFixed(0)} ms`);
  const megabytes = (file) => `${(statSync(file).size / 2 ** 20).toFixed(1)} MB`;
  show('size of the export and of the report', `${megabytes(log)}, ${megabytes(report)}`);
  await measurePage('report', pathToFileURL(report).href);

  await deployment.down();
  show('up', `${(await timed(upAlone)).toFixed(0)} ms`);
  await showIdle('actor, idle after a restart');

  await deployment.down();
  rmSync(join(folder.actor('dashboard'), 'timeline'), { recursive: true });
  const indexing = async () => {
    show('up, with the timeline deleted', `${(await timed(upAlone)).toFixed(0)} ms`);
    const page = await openPage(browser, (await deployment.status()).dashboardUrl);
    const isWhole = (count) => Number(document.querySelector('.track input')?.max) >= count;
    await page.waitForFunction(isWhole, events, { timeout: 600_000 });
  };
  show('until the timeline is whole again', `${(await timed(indexing)).toFixed(0)} ms`);
} finally {
  await browser.close();
  await deployment.down();
}
