// `audit --html`, opened from disk in real Chromium.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Report } from '../../../actors/dashboard/report.ts';
import { native } from '../../../domain/crypto/native.ts';
import { Audit } from '../../../domain/report/audit.ts';
import { assertOneLine, hushbus } from '../../support/deployment.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { exportOf } from '../../support/scripted-log.ts';
import { hostileName, inBrowser, launchBrowser, openPage, openView, replayTo } from './browser.ts';
import { eventfulLog } from './eventful-log.ts';

const folder = scratchFolder();
const [logFile, reportFile] = [join(folder, 'audit.log'), join(folder, 'report.html')];
const { records, clean } = await eventfulLog();
const cleanLog = exportOf(records.slice(0, clean));
let browser;

async function report(content, options) {
  writeFileSync(logFile, content);
  const { status, text } = await hushbus(['audit', logFile, '--html', reportFile], { cwd: folder });
  browser ??= await launchBrowser();
  const page = await openPage(browser, pathToFileURL(reportFile).href, {
    offline: true,
    ...options,
  });
  return { status, text, page };
}

const verdictOn = (page) => page.locator('main section').first().getByRole('heading').textContent();

test.after(() => browser?.close());

inBrowser('a report has the verdict on top, keeps names as text, and loads nothing', async () => {
  const { status, text, page } = await report(cleanLog);
  assert.is(status, 0);
  assert.match(await verdictOn(page), `Clean: ${clean} events`);
  assert.match(text, await verdictOn(page));
  assert.is(await page.getByText('Corrupt').count(), 0);

  const newcomer = page.getByRole('article', { name: 'client-6', exact: true });
  assert.match(await newcomer.textContent(), 'joined later');

  await openView(page, 'Secrets');
  assert.equal(await page.locator('tbody th').allTextContents(), ['__proto__', hostileName]);
  await page.getByRole('link', { name: hostileName }).click();
  await page.getByRole('heading', { name: hostileName }).waitFor();
  assert.is(await page.locator('img').count(), 0);
  assert.equal([page.requests, page.complaints], [[pathToFileURL(reportFile).href], []]);
});

inBrowser('blame and refusals stand out, and the slider goes back through the file', async () => {
  const { page, text } = await report(cleanLog);
  const refused = Number(/(\d+) records refused/.exec(text)[1]);
  const problems = (refused + 1).toLocaleString('en');
  await page.getByLabel('Kind').selectOption({ label: 'Problems' });
  await page.getByText(`1 to 50 of ${problems}`).waitFor();
  const badges = await page.locator('.events .badge').allTextContents();
  assert.equal([...new Set(badges)].sort(), ['Blame', 'Refused']);

  await page.locator('#timeline').getByText('Older').click();
  await page.getByText(`51 to 100 of ${problems}`).waitFor();
  await page.locator('#timeline').getByText('Newer').click();
  await page.locator('.events .blame').getByRole('button').click();
  await page
    .getByRole('article', { name: 'client-2', exact: true })
    .getByText('Excluded until')
    .waitFor();

  await replayTo(page, 100);
  await openView(page, 'Secrets');
  assert.equal(await page.locator('tbody th').allTextContents(), [hostileName]);
  assert.equal(page.complaints, []);
});

inBrowser('an alarm is in the verdict, above the views and in the timeline', async () => {
  const { status, page } = await report(exportOf(records));
  assert.is(status, 1);
  assert.match(await verdictOn(page), /^NOT CLEAN/);
  assert.match(await page.getByRole('alert').textContent(), 'copy of the folder of client-4');
  assert.match(await page.locator('.overview.bad .safety').textContent(), /^ALARM: .* client-4/);
  assert.match(await page.locator('.card.bad').textContent(), /^client-4Alarm/);
  assert.match(await page.locator('.events .alarm').textContent(), 'client-4 did not write');
});

inBrowser('a damaged log, and a file that is no log, each get a report that says so', async () => {
  const damaged = await report(exportOf(records.slice(0, clean).toSpliced(20, 1)));
  assert.match(await verdictOn(damaged.page), /^DAMAGED\. The first bad event is 2\d/);
  const [first] = /\d+/.exec(await verdictOn(damaged.page));
  await damaged.page.getByText(`At event ${first},`).waitFor();
  assert.is(await damaged.page.locator('.event button').first().textContent(), first);
  await damaged.page.getByText('To the end').click();
  await damaged.page.getByText(`At event ${(clean - 1).toLocaleString('en')},`).waitFor();
  assert.match(await damaged.page.locator('.safety').textContent(), /^The log is damaged from/);
  assert.is(await damaged.page.locator('.overview.good, .card.good').count(), 0);

  const none = await report('no log');
  assert.match(await verdictOn(none.page), /does not start as a hushbus log does/);
  assert.equal([damaged.status, none.status, none.page.complaints], [1, 1, []]);
});

inBrowser('a report that lacks some events says so, and can be replayed into the gap', async () => {
  const [audit, made] = [new Audit(native), new Report()];
  for (const record of records.slice(0, 30)) {
    const entry = audit.take(record);
    if (entry.position <= 10 || entry.position > 25) made.add(entry, audit.state);
  }
  writeFileSync(reportFile, made.html({ clean: true, headline: 'Clean.', notes: [] }));
  const page = await openPage(browser, `${pathToFileURL(reportFile).href}#at=15`);
  await page.getByText('At event 10,').waitFor();
  await page.goto(`${pathToFileURL(reportFile).href}#view=members&item=user-1`);
  await page.getByText('The events up to 25 are not here.').waitFor();
});

inBrowser('the verdict can be read without JavaScript', async () => {
  const { page } = await report(cleanLog, { javaScriptEnabled: false });
  assert.match(await page.locator('body').innerText(), /^Clean: /);
});

test('a report is written neither over its log nor into a missing folder', async () => {
  writeFileSync(logFile, cleanLog);
  assertOneLine(await hushbus(['audit', logFile, '--html', logFile]), 2, /is the log itself/);
  assert.ok(readFileSync(logFile).equals(cleanLog));

  const nowhere = join(folder, 'missing', 'report.html');
  assertOneLine(await hushbus(['audit', logFile, '--html', nowhere]), 2, /folder does not exist/);
});

test.run();
