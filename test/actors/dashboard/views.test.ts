// The views of members, secrets, keys and certificates, in a report, in real Chromium.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { viewNames } from '../../../actors/dashboard/page/route.ts';
import { secretNamed } from '../../../domain/sharing/state.ts';
import { assertSigns, newKey, useKey } from '../../simulation/key-scenes.ts';
import { secondsIn, signRoot } from '../../simulation/x509-scenes.ts';
import { hushbus } from '../../support/deployment.ts';
import { eventually } from '../../support/eventually.ts';
import { questionedLog } from '../../support/questioned-log.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { exportOf } from '../../support/scripted-log.ts';
import { intermediate, leafInput, x509Policy } from '../../support/x509.ts';
import { chromiumPath, inBrowser, launchBrowser, openPage, openView } from './browser.ts';

const [logFile, reportFile] = ['audit.log', 'report.html'].map((name) =>
  join(scratchFolder(), name),
);
const url = pathToFileURL(reportFile).href;
const { records } = await questionedLog(async (sim) => {
  await sim.import(
    Array.from({ length: 25 }, (_, k) => ({ name: `bulk/${k}`, bytes: Buffer.of(k) })),
  );
  const secrets = [...sim.state.sharing.secrets.values()];
  const [ca, key] = ['ca', 'key'].map((name) => secrets.find((each) => each.name === name).id);
  await sim.enact({ kind: 'delete', secret: ca, name: 'ca' });
  await sim.enact({ kind: 'membership', member: 'user-1', ends: sim.time.now + 3 * 86_400_000 });
  const change = { kind: 'delete', secret: key, name: 'key' };
  await sim
    .machine('user-1')
    .actor.write({ type: 'change.proposed', change, reason: 'not needed' });
  await sim.sleep(300_000);
  await sim.call('dealer', 'checkpoint');
});
writeFileSync(logFile, exportOf(records));
await hushbus(['audit', logFile, '--html', reportFile]);

let browser;
let page;
const sees = (text, within = page) => within.getByText(text).first().waitFor();
const outcomes = () => page.locator('.event .outcome').allTextContents();
const everyView = [
  ...viewNames.map((name) => `view=${name}`),
  'view=members&item=user-2',
  'view=secrets&item=prod/café',
  'view=keys&item=files',
  'search=e',
];

test.before(async () => {
  if (chromiumPath) browser = await launchBrowser();
});
test.before.each(async () => {
  await page?.close();
  if (browser) page = await openPage(browser, url, { timezoneId: 'Asia/Kathmandu' });
});
test.after.each(() => assert.equal(page?.complaints ?? [], []));
test.after(() => browser?.close());

inBrowser('the page leads with what needs a person, and the menu counts it', async () => {
  const text = await page.locator('.views > section:not(.verdict)').first().textContent();
  assert.match(text, /^Needs attention1 proposal waits for approval\./);
  assert.match(text, /Reason: "not needed"\. Made 5 minutes ago, and ends in 7 days/);
  assert.match(text, 'user-2 was suspended 5 minutes ago, by the operator of client-1.');
  assert.match(text, 'The membership of user-1 ends in 3 days.');
  assert.match(text, 'There is no backup');
  await openView(page, 'Keys');
  await sees('Overview4 to attend to', page.getByRole('navigation'));
});

inBrowser('a failed decryption and a failed read are marked as incomplete', async () => {
  await openView(page, 'Keys');
  const uses = await page
    .getByRole('article', { name: 'Key files' })
    .locator('dd p')
    .allTextContents();
  assert.equal(
    uses.map((text) => [text.slice(0, 6), /Incomplete: 1 part logged/.test(text)]),
    [
      ['user-2', true],
      ['user-1', false],
    ],
  );

  await page.getByRole('searchbox').fill('café');
  const reads = page.locator('[data-title="Latest reads"] div');
  await reads.first().waitFor();
  assert.match(
    (await reads.allTextContents()).join('\n'),
    /^user-1, .* Incomplete\nuser-2, [^I]*$/,
  );

  await page.getByLabel('Kind').selectOption({ label: 'Keys and their uses' });
  await sees(/user-2 may have used "files"/, page.locator('.event.incomplete'));
  assert.not.match((await outcomes()).join('\n'), 'user-2 used "files"');
});

inBrowser("a user's results and problems have its reads, uses and refusals", async () => {
  const starts = async () => (await outcomes()).map((text) => text.split(/[.,:(]| to /)[0]);
  await page.getByLabel('Actor').selectOption('user-2');
  await page.getByLabel('Kind').selectOption({ label: 'Problems' });
  await eventually(async () => (await outcomes()).length === 3);
  const problems = await starts();
  assert.equal(problems.slice(0, 2), [
    'the operator of client-1 suspended user-2',
    'user-2 may have used "files"',
  ]);
  assert.match(problems[2], /^client-\d refused a use of "ca" by user-2/);

  await page.getByLabel('Kind').selectOption({ label: 'Results' });
  await sees('user-2 recovered');
  assert.equal((await starts()).slice(-3), [
    'user-2 used "ca"',
    'user-2 used "release"',
    'user-2 recovered "prod/café"',
  ]);
});

inBrowser('the end of a request is called what it is', async () => {
  await page.goto(`${url}#view=members&item=user-2`);
  await sees('user-2 ended its request for a certificate from "ca"');
  await sees('user-2 ended its decryption with "files"');
});

inBrowser('the certificates of a deleted authority are still listed', async () => {
  await openView(page, 'Certificates');
  assert.match(await page.locator('tbody tr').textContent(), /^laptopca \(deleted\)user-2/);
});

inBrowser('choosing an event keeps the place in the timeline and in a list', async () => {
  await openView(page, 'Secrets');
  await page.locator('#secrets').getByText('Next').click();
  await page.locator('#timeline').getByText('Older').click();
  await sees('51 to 100 of');
  const numbers = () => page.locator('.stamp button').allTextContents();
  await eventually(async () => Number((await numbers())[0]) === records.length - 50);
  const before = await numbers();

  await page.locator('.stamp button').nth(20).click();
  await sees(`At event ${before[20]},`);
  assert.equal(await numbers(), before);
  assert.is(await page.locator('.event[aria-current="true"] button').textContent(), before[20]);

  await page.goBack();
  await sees('11 to 20 of 27');
  await page.locator('#timeline').getByText('Newer').click();
  await page.getByLabel(`Replay to event ${records.length - 1}`, { exact: true }).click();
  await sees(`At event ${records.length - 1},`);
  await page.reload();
  await sees('11 to 20 of 27');
  await sees(`At event ${records.length - 1},`);
});

inBrowser('the search finds each kind, with spaces around it and in any spelling', async () => {
  for (const [typed, section, found] of [
    ['prod/café ', 'secrets', 'prod/café'],
    ['CAFÉ'.normalize('NFD'), 'secrets', 'prod/café'],
    ['release', 'keys', 'release'],
    [' laptop', 'certificates', 'laptop'],
    ['user-2\u00a0', 'members', 'user-2'],
  ]) {
    await page.getByRole('searchbox').fill(typed);
    await page
      .locator(`#${section}`)
      .getByRole('link', { name: found, exact: true })
      .first()
      .waitFor();
  }
  await page.getByRole('searchbox').fill('nothing like it');
  await sees('No member, secret, key or certificate matches that.');
});

inBrowser('an intermediate authority is marked in the list and on its own page', async () => {
  const { records } = await questionedLog(async (sim) => {
    await newKey(sim, 'tls', 'x509-ca', { policy: x509Policy });
    const entry = secretNamed(sim.state, 'tls');
    await signRoot(sim, entry);
    const leaf = (fields) => leafInput(entry.key.publicKey, secondsIn(sim), fields);
    await assertSigns(sim, 'tls', leaf());
    const { proposal } = await useKey(sim, 'tls', leaf(intermediate));
    await sim.approve(proposal, ['client-1', 'client-2'], 'user-1');
    await assertSigns(sim, 'tls', leaf(intermediate));
  });
  const [log, report] = ['tls.log', 'tls.html'].map((name) => join(scratchFolder(), name));
  writeFileSync(log, exportOf(records));
  await hushbus(['audit', log, '--html', report]);

  await page.goto(`${pathToFileURL(report).href}#view=certificates`);
  await sees('web.example.com', page.getByRole('table'));
  const marked = page.getByRole('row').filter({ hasText: 'intermediate' });
  assert.match((await marked.allTextContents()).join('\n'), /^Vault \(intermediate\).*$/);
  await marked.getByRole('link', { name: 'Vault' }).click();
  await sees('An intermediate authority. What it issues is not in the log.');
});

inBrowser('in every view, every time says its zone, and nothing overflows a phone', async () => {
  await page.setViewportSize({ width: 320, height: 640 });
  for (const hash of everyView) {
    await page.goto(`${url}#${hash}`);
    await page.reload();
    await page.locator('.event').first().waitFor();
    const text = await page.locator('body').innerText();
    const times = text.match(/\d\d:\d\d:\d\d(\.\d+)?.{0,4}/g);
    assert.equal(
      times.filter((time) => !/\d(Z| UTC)/.test(time)),
      [],
      hash,
    );
    assert.is(await page.evaluate(() => document.documentElement.scrollWidth), 320, hash);
  }

  const words = await page.locator('nav a').evaluateAll((links) =>
    links.map((link) => {
      const range = document.createRange();
      range.selectNodeContents(link.firstChild);
      const { left, top, bottom, right } = range.getBoundingClientRect();
      return {
        left,
        top,
        bottom,
        right: link.querySelector('.count')?.getBoundingClientRect().right ?? right,
      };
    }),
  );
  for (const [k, { left, top }] of words.slice(1).entries()) {
    assert.ok(left >= words[k].right + 8 || top >= words[k].bottom, 'the menu runs together');
  }
});

test.run();
