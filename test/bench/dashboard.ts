// The dashboard on a long log: `npx tsx test/bench/dashboard.ts [EVENTS] [DIR]`.
// Real actors write the log, which takes minutes; with DIR it is kept for the next run.
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { call } from '../../actors/control/client.ts';
import { Folder } from '../../config/folder.ts';
import { launchBrowser, openPage, replayTo } from '../dashboard/browser.ts';
import { deploymentAt } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

const wanted = Number(process.argv[2] ?? 100_000);
const secrets = 10;
const idleSeconds = 20;
const deployment = deploymentAt(process.argv[3]);
const folder = new Folder(deployment.dir);

const ask = (name, command, args) =>
  call({ name, socket: folder.socket(name) }, command, args, { timeoutMs: 120_000 });
const show = (what, figure) => console.log(`${what.padEnd(44)} ${figure}`);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const spread = (ms) => `median ${median(ms).toFixed(0)} ms, worst ${Math.max(...ms).toFixed(0)} ms`;

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

function usageOf(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 15);
  const kilobytes = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
  return { cpuMs: 10 * (Number(user) + Number(system)), megabytes: Math.round(kilobytes / 1024) };
}

async function showIdle(what) {
  const pid = (await deployment.status()).processes.dashboard;
  await sleep(1000 * idleSeconds);
  const before = usageOf(pid);
  await sleep(1000 * idleSeconds);
  const { cpuMs, megabytes } = usageOf(pid);
  show(
    what,
    `${megabytes} MB, ${((cpuMs - before.cpuMs) / (10 * idleSeconds)).toFixed(2)}% of a core`,
  );
}

/** Recoveries, with a renewal after every hundred. */
async function fillLog() {
  for (let k = (await ask('dealer', 'list')).length; k < secrets; k++) {
    await ask('dealer', 'put', { name: `secret-${k}`, bytes: randomBytes(32) });
  }
  while ((await ask('dealer', 'status')).events < wanted) {
    const reads = Array.from({ length: secrets }, async (_, k) => {
      for (let n = 0; n < 10; n++) await ask('user-1', 'get', { name: `secret-${k}` });
    });
    await Promise.all(reads);
    await ask('dealer', 'renew');
  }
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
      await page.locator('.events li').first().waitFor();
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

if (!existsSync(folder.config)) await deployment.ok(['init']);
await deployment.up();
const browser = await launchBrowser();
try {
  await fillLog();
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
  show('up', `${(await timed(deployment.up)).toFixed(0)} ms`);
  await showIdle('actor, idle after a restart');

  await deployment.down();
  rmSync(join(folder.actor('dashboard'), 'timeline'), { recursive: true });
  const indexing = async () => {
    show('up, with the timeline deleted', `${(await timed(deployment.up)).toFixed(0)} ms`);
    const page = await openPage(browser, (await deployment.status()).dashboardUrl);
    const isWhole = (count) => Number(document.querySelector('.track input')?.max) >= count;
    await page.waitForFunction(isWhole, events, { timeout: 600_000 });
  };
  show('until the timeline is whole again', `${(await timed(indexing)).toFixed(0)} ms`);
} finally {
  await browser.close();
  await deployment.down();
}
