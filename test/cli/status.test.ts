// `status` and the dashboard lead with the same cause. Each test goes on from the last.
import { readFileSync, writeFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { inBrowser, launchBrowser, openPage } from '../actors/dashboard/browser.ts';
import { isRunning } from '../support/deployment.ts';
import { distantDeployment } from '../support/distant-deployment.ts';
import { eventually } from '../support/eventually.ts';

const near = { delayMs: 0 };
const severed = { delayMs: 3600_000 };
let d;
let browser;
let page;
let user;

test.before(async () => {
  const flags = ['--clients', 3, '--threshold', 2, '--mixes', 1, '--users', 1];
  const own = { dealer: near, 'mix-1': near, 'user-1': near, dashboard: near };
  d = await distantDeployment(flags, near, own);
});
test.after(async () => {
  await browser?.close();
  await user?.stop();
  await d?.stop();
});

/** Waits until both lead with this, and gives what the command printed. */
async function leadsWith(headline, exitStatus) {
  await eventually(async () => (await d.status()).headline.startsWith(headline), 60_000);
  const { status, text } = await d.run(['status']);
  assert.equal([status, text.slice(0, headline.length)], [exitStatus, headline]);
  await page?.locator('.safety', { hasText: headline }).waitFor();
  return text;
}

test('with nothing wrong, the clients come first', async () => {
  await eventually(async () => (await d.status()).cascade.channels === 1);
  assert.match(await leadsWith('All 3 clients are valid', 0), 'carries 1 channel');
});

inBrowser('the dashboard is opened for the rest', async () => {
  browser = await launchBrowser();
  page = await openPage(browser, await eventually(async () => (await d.status()).dashboardUrl));
  assert.ok(await leadsWith('All 3 clients are valid', 0));
});

test('a user that gets nothing through running mixes is named, with its reason', async () => {
  const pid = (await d.status()).processes['user-1'];
  process.kill(pid, 'SIGKILL');
  await eventually(() => !isRunning(pid));
  const { config } = d.caller.dir;
  writeFileSync(config, readFileSync(config, 'utf8').replace('min_users = 1', 'min_users = 2'));
  user = d.spawn(['run', 'user-1']);
  assert.match(await leadsWith('user-1 gets nothing through the cascade: ', 1), 'min_users');
});

test('a cascade whose mix is gone carries nothing, whatever the log last said', async () => {
  process.kill((await d.status()).processes['mix-1'], 'SIGKILL');
  const text = await leadsWith('The cascade carries nothing: no mix is running.', 1);
  assert.match(text, 'Start mix-1.');
  assert.not.match(text, 'carries 1 channel');
  assert.is((await d.status()).cascade.channels, 0);
});

test('a machine that is cut off says so, and nothing of the clients', async () => {
  const cutOff = 'This machine is cut off from the bus.';
  // At first its connection only falls silent. Later it is given up.
  d.reshape(severed, ['dealer', 'dashboard']);
  assert.ok((await d.status()).isCutOff);
  const text = await leadsWith(cutOff, 1);
  assert.match(text, /client-1 +unknown/);
  assert.not.match(text, /0 of 3|admit|cascade/);

  await d.relays.dealer.close();
  assert.match(await leadsWith(cutOff, 1), 'no server is listening there');
});

test.run();
