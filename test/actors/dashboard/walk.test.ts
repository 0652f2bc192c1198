// An auditor's walk from a member to a certificate, in the report on a long log.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { hushbus } from '../../support/deployment.ts';
import { eventually } from '../../support/eventually.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { exportOf } from '../../support/scripted-log.ts';
import { inBrowser, launchBrowser, openPage } from './browser.ts';
import { firefoxPath, withFirefox } from './firefox.ts';
import { longLog } from './long-log.ts';

const [logFile, reportFile] = ['audit.log', 'report.html'].map((name) =>
  join(scratchFolder(), name),
);
const url = pathToFileURL(reportFile).href;
writeFileSync(logFile, exportOf(longLog()));
const audited = await hushbus(['audit', logFile, '--actor', 'carol', '--html', reportFile]);

test('the audit of it is clean', () => {
  assert.match(audited.text, /\nClean: 100\d\d\d events/);
});

inBrowser('in Chromium, the walk can be reloaded, shared and taken back', async () => {
  const browser = await launchBrowser();
  try {
    const page = await openPage(browser, url, { offline: true });
    const sees = (text, on = page) => on.getByText(text).first().waitFor();
    await page.getByRole('searchbox').fill('carol');
    await page.locator('#members').getByRole('link', { name: 'carol' }).click();

    await sees('carol recovered "prod/secret-7"', page.locator('#timeline'));
    assert.equal(await page.locator('#exposure tbody th').allTextContents(), [
      'prod/secret-7',
      'prod/secret-999',
      'prod/secret-500',
      'carol-laptop',
      'ca',
    ]);
    await page.getByRole('link', { name: 'carol-laptop' }).click();
    await sees('4242', page.locator('#certificate'));
    await page.getByRole('link', { name: /^Show event/ }).click();
    await sees(/^carol asked to use "ca"/, page.locator('.event').first());

    await page.reload();
    const other = await openPage(browser, page.url());
    for (const each of [page, other]) {
      await sees('4242', each.locator('#certificate'));
      await sees(/^carol asked to use "ca"/, each.locator('.event').first());
    }

    await page.goBack();
    await page.goBack();
    await page.locator('#exposure').getByRole('link', { name: 'prod/secret-500' }).click();
    await sees('1 incomplete', page.getByRole('row', { name: /^carol revision 1/ }));
    await sees('25 reads', page.getByRole('row', { name: /^user-1 revision 1/ }));
    assert.equal(page.complaints, []);
  } finally {
    await browser.close();
  }
});

const title = "in Firefox, the same report leads to the member's certificate and its old events";
if (firefoxPath) {
  test(title, () =>
    withFirefox(async (send) => {
      async function click(text) {
        const found = await send('FindElement', { using: 'link text', value: text });
        await send('ElementClick', { id: Object.values(found)[0] });
      }
      const textOf = (selector) =>
        send('ExecuteScript', {
          script: `return document.querySelector('${selector}')?.textContent`,
        });
      const sees = (selector, text) =>
        eventually(async () => (await textOf(selector))?.includes(text), 60_000);

      await send('Navigate', { url });
      await sees('.verdict', 'Clean: ');
      await click('Members');
      await click('carol');
      await sees('#timeline', 'carol recovered "prod/secret-7"');
      await click('carol-laptop');
      await sees('#certificate', '4242');
      await send('Back');
      await sees('#exposure', 'prod/secret-999');
    }),
  );
} else test.skip(`${title}: Firefox is not installed`);

test.run();
