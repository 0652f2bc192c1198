// The live page in real Chromium, against a real deployment. Each test goes on from the last.
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startDeployment } from '../../support/deployment.ts';
import { eventually } from '../../support/eventually.ts';
import { echoServer, portOf } from '../../support/sockets.ts';
import { startTunnel } from '../../support/tunnels.ts';
import {
  chromiumPath,
  hostileName,
  inBrowser,
  launchBrowser,
  openPage,
  openView,
  recordTexts,
  replayTo,
} from './browser.ts';

let deployment;
let browser;
let page;

const card = (name) => page.getByRole('article', { name, exact: true });
const commitments = (name) => card(name).locator('.commitment code').allTextContents();
const sees = (text, within = page) => within.getByText(text).first().waitFor();

test.before(async () => {
  if (!chromiumPath) return;
  deployment = await startDeployment(['--clients', 4, '--threshold', 2, '--mixes', 1]);
  browser = await launchBrowser();
  page = await openPage(browser, (await deployment.status()).dashboardUrl);
});

test.after(async () => {
  await browser?.close();
  await deployment?.down();
});

inBrowser('an empty deployment says how safe it is, and what to do next', async () => {
  await sees('All 4 clients are valid: 2 more clients can be lost.');
  assert.is(await page.locator('.card').count(), 4);
  await openView(page, 'Secrets');
  await sees('hushbus put db-key');
  await openView(page, 'Overview');
  assert.is(
    (await deployment.ok(['dashboard'])).text.trim(),
    (await deployment.status()).dashboardUrl,
  );
});

inBrowser('an error goes by itself, and at once when the reader moves on', async () => {
  await page.getByLabel('Corrupt client-1').click();
  await page.getByRole('alert').waitFor();
  await openView(page, 'Members');
  assert.is(await page.getByRole('alert').count(), 0);

  await openView(page, 'Overview');
  await page.getByLabel('Corrupt client-1').click();
  await sees(/has no share to damage yet/, page.getByRole('alert'));
  await page.getByRole('alert').waitFor({ state: 'detached' });
});

inBrowser('a secret named with HTML shows as that text, with who recovered it', async () => {
  await deployment.ok(['put', hostileName], { input: randomBytes(2048) });
  await deployment.ok(['get', hostileName]);

  await openView(page, 'Secrets');
  const row = page.locator('#secrets tbody tr');
  await sees(/^user-1, /, row);
  assert.is(await row.locator('th').textContent(), hostileName);
  assert.match(await row.textContent(), '2 KiB');
  assert.is(await page.locator('img').count(), 0);
  await openView(page, 'Overview');
});

inBrowser('"Corrupt" turns the card bad, and the repair is seen step by step', async () => {
  // Records all that the card ever shows, however slow this machine is to look.
  await card('client-2').evaluate((element) => {
    globalThis.seen = [];
    const parts = [...element.querySelectorAll('.badge, .doing')];
    new MutationObserver(() =>
      globalThis.seen.push(parts.map((part) => part.textContent).join(': ')),
    ).observe(element, { subtree: true, characterData: true, childList: true });
  });
  await page.getByLabel('Corrupt client-2').click();
  await sees(/repaired the shares of 1 secret that client-2 holds/, page.locator('.round'));

  const seen = await page.evaluate(() =>
    globalThis.seen.filter((text, k, all) => text !== all[k - 1]),
  );
  const steps = [1, 2, 3, 4].map((step) => `Corrupt: Repair: step ${step} of 4`);
  assert.equal(seen.slice(-5), [...steps, 'Valid: Share number 2']);
});

inBrowser(
  '"Renew now", pressed by keyboard, changes the commitment but not the first',
  async () => {
    const [before, first] = await commitments('client-1');
    assert.is(before, first);

    await page.getByText('Renew now').press('Enter');
    await sees('Now, round 1', card('client-1'));
    const after = await commitments('client-1');
    assert.is.not(after[0], first);
    assert.is(after[1], first);
    assert.is((await deployment.status()).epoch, 1);
  },
);

inBrowser('the slider replays the whole page, and nothing can be asked of the past', async () => {
  await page.getByLabel('Kind').selectOption({ label: 'Problems' });
  await eventually(async () => (await page.locator('.event').count()) === 1);
  await page.locator('.event', { hasText: 'client-2 found' }).getByRole('button').click();

  await sees('3 of 4 clients are valid: 1 more client can be lost.');
  await sees('1 share damaged', card('client-2'));
  await sees('Now, round 0', card('client-1'));
  assert.ok(await page.getByText('Renew now').isDisabled());

  await page.getByRole('slider').press('ArrowLeft');
  await sees('Drill under way', card('client-2'));
  await replayTo(page, 1);
  await sees('no share yet');

  await page.getByText('Go live').click();
  await sees('Now, in round 1');
  await page.getByLabel('Kind').selectOption({ label: 'All kinds' });
});

inBrowser('the timeline is filtered by actor and by kind', async () => {
  const lines = () => page.locator('.events p:not(.outcome)').allTextContents();
  await page.getByLabel('Actor').selectOption('dashboard');
  await eventually(async () => (await lines()).length === 2);
  assert.equal(await lines(), [
    'dashboard asked for a renewal',
    'dashboard asked client-2 to damage its shares',
  ]);

  await page.getByLabel('Kind').selectOption({ label: 'Cascade' });
  await sees('No such event');
});

inBrowser(
  'the command on a proposal works as shown, with every operator’s key at hand',
  async () => {
    const id = (await deployment.ok(['delete', hostileName, '--propose'])).text.trim();
    const proposal = card(`Proposal ${id}`);
    await sees('0 of 2 approvals', proposal);
    await proposal.getByRole('combobox').selectOption('client-3');
    await sees('--as client-3', proposal);
    await deployment.ok((await proposal.locator('code').textContent()).split(' ').slice(1));
    await sees('Approved for client-3', proposal);
    await sees(`hushbus approve ${id} --as client-1`, proposal);
  },
);

inBrowser('a group shows its members, and a proposal says what joining it gives', async () => {
  await deployment.ok(['group', 'ops', '--add', 'client-1']);
  await deployment.ok(['readers', hostileName, '--add', '@ops']);
  await openView(page, 'Members');
  await sees('client-1', page.locator('#groups').getByRole('row', { name: '@ops' }));
  await deployment.ok(['group', 'ops', '--add', 'user-1', '--propose']);
  await openView(page, 'Overview');
  await sees('Add user-1 to the group @ops, which reads 1 secret.', page.locator('#attention'));
});

inBrowser('a handshake is a ladder of its flights, with what was negotiated', async () => {
  const echo = `127.0.0.1:${await portOf(echoServer())}`;
  const listen = ['listen', 'bus:echo', '--as', 'client-1', '--to', echo];
  const { running } = await startTunnel(listen, deployment.spawn);
  await deployment.ok(['channel', 'connect', 'bus:echo', '--peer', 'client-1'], { input: 'hello' });
  await running.stop();

  await openView(page, 'Traffic');
  const ladder = page.locator('.ladder', { hasText: 'Established' }).first();
  await ladder.waitFor();
  const flights = await ladder.locator('.flight').allTextContents();
  assert.match(flights[0], /^From user-1: +ClientHello/);
  assert.match(flights[1], /^From client-\d: +ServerHello/);
  assert.match(flights[2], /^From user-1: .*Finished/);
  assert.match(await ladder.getByLabel('Negotiated').textContent(), /^TLSv1\.3TLS_/);

  await deployment.run(['channel', 'connect', 'bus:ssh', '--peer', 'client-1']);
  const failed = page.locator('.ladder', { hasText: 'client-1 does not offer that service' });
  assert.match(
    await failed.locator('.flight.bad').textContent(),
    /^From client-1: +no-such-service/,
  );
});

inBrowser('the cascade shows its mixes, its anonymity set and three plots', async () => {
  await sees('A user alone has no anonymity.');
  await sees(/\d channels?/, page.getByLabel('The chain of mixes'));
  await eventually(async () => (await page.locator('.plot canvas').count()) === 3);
});

inBrowser(
  'nothing turns red while the clients prove their shares of a key after a renewal',
  async () => {
    await deployment.ok(['key', 'new', 'files', '--for', 'age']);
    await openView(page, 'Keys');
    await sees('4 of 4 shares proved');
    const red = await recordTexts(page, '.views .bad');
    await deployment.renew();
    await sees('Now, in round 2');
    await sees('4 of 4 shares proved');
    assert.equal(await red(), []);
    await openView(page, 'Overview');
  },
);

inBrowser(
  'a dashboard that hangs leaves a page that says it is stale, and knows nothing',
  async () => {
    const { processes } = await deployment.status();
    process.kill(processes.dashboard, 'SIGSTOP');
    try {
      await sees('This page is stale');
      assert.equal(await page.locator('.card .badge').allTextContents(), Array(4).fill('Unknown'));
      assert.is(await page.getByText(/^Live$|clients are valid/).count(), 0);
    } finally {
      process.kill(processes.dashboard, 'SIGCONT');
    }
    await sees('All 4 clients are valid');
  },
);

inBrowser('a client that hangs shows as offline, though the log does not say so', async () => {
  const { processes } = await deployment.status();
  process.kill(processes['client-4'], 'SIGSTOP');
  try {
    await sees('Offline', card('client-4'));
    await sees('3 of 4 clients are valid');
  } finally {
    process.kill(processes['client-4'], 'SIGCONT');
  }
  await sees('All 4 clients are valid');
});

inBrowser('nothing overflows a phone, loads from elsewhere or breaks the policy', async () => {
  await page.setViewportSize({ width: 320, height: 640 });
  await eventually(() => page.evaluate(() => document.documentElement.scrollWidth === 320));
  const { origin } = new URL(page.url());
  assert.equal(
    page.requests.filter((url) => !url.startsWith(`${origin}/`)),
    [],
  );
  assert.equal(page.complaints, []);
});

inBrowser('the page says when it is disconnected, and comes back by itself', async () => {
  await deployment.down();
  await sees('The dashboard does not answer.');
  assert.ok(await page.getByLabel('Corrupt client-1').isDisabled());

  const config = join(deployment.dir, 'hushbus.toml');
  writeFileSync(config, readFileSync(config, 'utf8').replace('drills = true', 'drills = false'));
  await deployment.up('--except', 'mix-1');
  await sees('Now, in round 2');
  assert.is(await page.getByText('Corrupt', { exact: true }).count(), 0);
});

inBrowser('a page whose dashboard has moved says where to find it', async () => {
  await deployment.down();
  const other = createServer((_, response) => response.writeHead(404).end());
  other.listen(new URL(page.url()).port, '127.0.0.1');
  try {
    await sees('The dashboard turned this page away.');
    assert.match(await page.getByRole('alert').textContent(), 'hushbus dashboard');
  } finally {
    other.close().closeAllConnections();
  }
});

test.run();
