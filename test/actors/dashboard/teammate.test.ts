// `hushbus dashboard` on a laptop of a team that joined by tokens, where nothing else runs. Each
// test goes on from the last.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { deploymentAt, whileStopped } from '../../support/deployment.ts';
import { eventually } from '../../support/eventually.ts';
import { startHost } from '../../support/team.ts';
import {
  chromiumPath,
  inBrowser,
  launchBrowser,
  openPage,
  openView,
  recordTexts,
} from './browser.ts';

const clients = ['client-1', 'client-2', 'client-3'];
const [servers, laptop] = [deploymentAt(), deploymentAt()];
let host;
let browser;
let page;
let command;
let url;

const sees = (text, within = page) => within.getByText(text).first().waitFor();
const conditions = () => page.locator('.card .badge').allTextContents();
const allAre = (condition) =>
  eventually(async () => (await conditions()).join() === Array(3).fill(condition).join(), 60_000);

test.before(async () => {
  if (!chromiumPath) return;
  const team = await startHost([...clients, 'alice'], '--threshold', 2);
  ({ host } = team);
  for (const name of clients) await servers.ok(['join', team.tokens[name]]);
  await laptop.ok(['join', team.tokens.alice]);
  await servers.up();
  await eventually(async () => (await host.status().catch(() => ({}))).healthy, 60_000);
  await host.ok(['put', 'key', '--reader', 'alice'], { input: 'x' });

  command = laptop.spawn(['dashboard']);
  url = await eventually(() => command.text.trim(), 60_000);
  browser = await launchBrowser();
  page = await openPage(await browser.newContext(), url);
});

test.after(async () => {
  await browser?.close();
  await Promise.all([command?.stop(), servers.down(), host?.down()]);
});

inBrowser('the laptop shows the deployment, offers no drill, and can still read', async () => {
  await allAre('Valid');
  assert.is(await page.getByText('Renew now').count(), 0);
  await laptop.ok(['get', 'key']);
  await openView(page, 'Secrets');
  await sees(/^alice, /, page.locator('#secrets'));
});

inBrowser(
  'a link to a view has no token, and works only in a browser that was given it',
  async () => {
    const link = page.url();
    assert.is(link, `${new URL(url).origin}/#view=secrets`);
    const [tab, stranger] = [await openPage(page.context(), link), await openPage(browser, link)];
    await tab.getByRole('link', { name: 'key', exact: true }).waitFor();
    await sees('This browser lacks its present token', stranger);
    assert.not.match(await stranger.locator('body').innerText(), 'alice');

    await tab.goto(`${new URL(url).origin}/?token=${'0'.repeat(32)}`);
    await sees('This browser lacks its present token', tab);
    await Promise.all([tab.close(), stranger.close(), page.reload()]);
    await openView(page, 'Overview');
    await allAre('Valid');
  },
);

inBrowser('when clients are offline and then the bus stops, none turns green', async () => {
  const { processes } = await servers.status();
  await whileStopped([processes['client-2'], processes['client-3']], async () => {
    await eventually(async () => (await conditions()).join() === 'Valid,Offline,Offline', 60_000);
    const shown = await recordTexts(page, '.card:last-child .badge');
    await host.down();
    await allAre('Unknown');
    await sees('This machine is cut off from the bus.');
    assert.not((await shown()).includes('Valid'));

    await page.reload();
    await page.locator('.card').first().waitFor();
    assert.equal(await conditions(), Array(3).fill('Unknown'));
    await sees('This machine is cut off from the bus.');
  });
  await host.up();
  await allAre('Valid');
});

inBrowser('`up` on the laptop takes the dashboard over, and Ctrl-C ends it', async () => {
  await laptop.up();
  try {
    await eventually(async () => (await fetch(url).catch(() => ({}))).status === 200, 60_000);
    await allAre('Valid');
    assert.is((await command.stop('SIGINT')).text, `${url}\n`);
    await sees('The dashboard does not answer.');
    await allAre('Unknown');
    await laptop.ok(['get', 'key']);

    command = laptop.spawn(['dashboard']);
    const next = await eventually(() => command.text.trim(), 60_000);
    assert.equal([new URL(next).port, (await fetch(url)).status], [new URL(url).port, 401]);
    await openPage(page.context(), next);
    await allAre('Valid');
  } finally {
    await laptop.down();
  }
});

test.run();
