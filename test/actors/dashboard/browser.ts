import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { test } from 'uvu';

const names = ['chromium', 'chromium-browser', 'google-chrome'];

/** Undefined if there is none on the PATH, and $CHROMIUM names none. */
export const chromiumPath =
  process.env.CHROMIUM ??
  (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => names.map((name) => join(folder, name)))
    .find(existsSync);

/** `test`, or a visible skip. */
export function inBrowser(name, body) {
  if (chromiumPath) test(name, body);
  else test.skip(`${name}: Chromium is not installed`);
}

export function launchBrowser() {
  const args = ['--disable-gpu', '--disable-quic', '--disable-background-networking'];
  return chromium.launch({ executablePath: chromiumPath, args });
}

/**
 * `browser` may be one of its contexts, whose pages share their storage. `page.complaints` collects
 * script errors and policy violations, and `page.requests` addresses.
 */
export async function openPage(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options });
  page.complaints = [];
  page.requests = [];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => page.complaints.push(error.message));
  page.on('console', (message) => {
    if (/Content Security Policy/i.test(message.text())) page.complaints.push(message.text());
  });
  page.on('request', (request) => page.requests.push(request.url()));
  await page.goto(url);
  return page;
}

export const hostileName = '</script><!--<img src=x onerror="throw 1">&amp;';

export async function replayTo(page, position) {
  await page.getByRole('slider').fill(String(position));
  await page.getByText(`At event ${position.toLocaleString('en')},`).waitFor();
}

export async function openView(page, name) {
  const link = page.getByRole('navigation').getByRole('link', { name });
  await link.click();
  await link.and(page.locator('[aria-current]')).waitFor();
}

/** Gives a way to get every text that `selector` has matched since, however briefly. */
export async function recordTexts(page, selector) {
  const seen = await page.evaluateHandle((selector) => {
    const texts = new Set();
    new MutationObserver(() => {
      for (const element of document.querySelectorAll(selector)) texts.add(element.textContent);
    }).observe(document.body, {
      subtree: true,
      attributes: true,
      characterData: true,
      childList: true,
    });
    return texts;
  }, selector);
  return () => seen.evaluate((texts) => [...texts]);
}
