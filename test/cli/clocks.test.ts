// Real processes with wrong wall clocks. Each test goes on from the last.
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { systemClock } from '../../actors/runtime/clock.ts';
import { freePort } from '../../bus/server/process.ts';
import { inBrowser, launchBrowser, openPage } from '../actors/dashboard/browser.ts';
import { deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

const yearMs = 365 * 86_400_000;
const shifts = scratchFolder();
const preload = pathToFileURL(join(import.meta.dirname, '../support/shifted-clock.mjs'));
const env = { NODE_OPTIONS: `--import ${preload}`, CLOCK_SHIFTS: shifts };
const shift = (name, ms) => writeFileSync(join(shifts, name), String(ms));
const d = deploymentAt();

test.after(() => d.down());

test('setting the wall clock does not move the clock that waits are measured by', () => {
  const { now } = Date;
  const before = systemClock.now();
  Date.now = () => now() - yearMs;
  try {
    assert.ok(systemClock.now() >= before);
    assert.ok(systemClock.wall() < now() - yearMs / 2);
  } finally {
    Date.now = now;
  }
});

test('renewals go on after `init` with a clock a year ahead', async () => {
  shift('init', yearMs);
  await d.ok(['init', '--clients', 3, '--threshold', 2, '--mixes', 0], { env });
  const config = join(d.dir, 'hushbus.toml');
  writeFileSync(config, readFileSync(config, 'utf8').replace('"24h"', '"1s"'));
  await d.upWith({ env });

  await eventually(async () => (await d.status()).epoch >= 2);
  await d.ok(['status']);
  const [founded] = JSON.parse((await d.ok(['audit', '--json'])).text).story;
  assert.ok(Date.parse(founded.time) > Date.now() + yearMs / 2);
});

test('status exits 1 and names a clock that is set back, and renewals go on', async () => {
  shift('client-2', -yearMs);
  const { status, text } = await d.run(['status']);
  assert.match(text, "client-2: its clock is 365 days behind the clients' median clock.");
  assert.is(status, 1);

  const { epoch } = await d.status();
  await eventually(async () => (await d.status()).epoch >= epoch + 2);
});

inBrowser('the dashboard names that clock, and does not show all as well', async () => {
  const browser = await launchBrowser();
  try {
    const page = await openPage(browser, (await d.status()).dashboardUrl);
    const hasText = 'client-2: its clock is 365 days behind';
    await page.locator('.overview.warn .safety', { hasText }).waitFor();
    assert.ok(await page.getByText('All 3 clients are valid').isVisible());
  } finally {
    await browser.close();
  }
});

test('/health and /metrics show that clock, until it is set', async () => {
  // `up` serves no metrics, so the client is run from a folder that `up` does not look into.
  const port = await freePort();
  const page = (path) => fetch(`http://127.0.0.1:${port}${path}`).catch(() => undefined);
  const textOf = async (path) => (await (await page(path))?.text()) ?? '';
  await d.down();
  const apart = deploymentAt();
  cpSync(d.dir, apart.dir, { recursive: true });
  rmSync(join(d.dir, 'actors/client-2'), { recursive: true });
  const client = apart.spawn(['run', 'client-2', '--metrics', port], { env });
  try {
    await d.up();
    await eventually(async () => (await textOf('/health')).includes('clock is 365 days behind'));
    assert.is((await page('/health')).status, 503);
    const metrics = await textOf('/metrics');
    assert.match(metrics, /^hushbus_clock_offset_seconds\{actor="client-2"\} -3153\d{4}\b/m);
    assert.match(metrics, /^hushbus_clocks_disagreeing 1$/m);

    shift('client-2', 0);
    await eventually(async () => (await page('/health')).status === 200);
  } finally {
    await client.stop();
  }
});

test.run();
