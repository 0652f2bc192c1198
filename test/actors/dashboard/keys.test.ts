// Keys in the audit, as text, as JSON and as a report in real Chromium.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Timeline } from '../../../actors/dashboard/timeline.ts';
import { TimelineStore } from '../../../actors/dashboard/timeline-store.ts';
import { MemoryDisk } from '../../../actors/runtime/storage/memory-disk.ts';
import { toHex } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { decodeCanonical, encodeCanonical } from '../../../domain/log/canonical.ts';
import { Audit } from '../../../domain/report/audit.ts';
import { commitmentAt } from '../../../domain/sharing/commitments.ts';
import { secretNamed } from '../../../domain/sharing/state.ts';
import { hushbus } from '../../support/deployment.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { exportOf } from '../../support/scripted-log.ts';
import { hostileName, inBrowser, launchBrowser, openPage, openView, replayTo } from './browser.ts';
import { keyedLog } from './keyed-log.ts';

const sent = (value) => JSON.parse(JSON.stringify(value));
const folder = scratchFolder();
const [logFile, reportFile] = [join(folder, 'audit.log'), join(folder, 'report.html')];
const records = await keyedLog();
writeFileSync(logFile, exportOf(records));

const audit = new Audit(native);
const steps = records.map((record) => ({ entry: audit.take(record), state: audit.state }));
const made = steps.findIndex(({ entry }) => entry.outcomes[0]?.kind === 'generated');

test('the audit lists each certificate that a client did its part in, and marks the partial', async () => {
  const { story, clean } = JSON.parse((await hushbus(['audit', logFile, '--json'])).text);
  const lines = story.filter(({ certificate }) => certificate);
  assert.ok(clean);
  assert.equal(
    lines.map(({ kind, certificate: c }) => [kind, c.subject, c.parts.length, c.isComplete]),
    [
      ['partly-certified', 'closed', 1, false],
      ['certified', hostileName, 3, true],
      ['partly-certified', 'left open', 2, false],
    ],
  );

  const { text } = await hushbus(['audit', logFile]);
  const partial =
    /Warning: user-1 may have used "staff-ca" .* "closed" \(SHA256:.*serial 7\) as "deploy"/;
  assert.match(text, partial);
  assert.match(text, '1 certificate issued, and 2 more that may have been.');
});

test('a timeline that is resumed from the disk still tells of a partial certificate', () => {
  const toldBy = (timeline, from) =>
    steps
      .slice(from)
      .flatMap(({ entry, state }) => timeline.add(entry, state).frame.outcomes ?? []);
  const firstPart = steps.findIndex(({ state }) =>
    [...state.sharing.requests.values()].some(
      ({ claims, released }) => claims?.certificate && released.size,
    ),
  );
  const timeline = Timeline.found(steps[0].entry, steps[0].state);
  const openings = steps
    .slice(1, firstPart + 1)
    .map(({ entry, state }) => timeline.add(entry, state));
  const stored = decodeCanonical(encodeCanonical(openings.at(-1)));

  const told = toldBy(new Timeline(stored), firstPart + 1);
  assert.match(told.join(), /may have used .*"closed"/);
  assert.equal(told, toldBy(timeline, firstPart + 1));
});

test('a chapter can begin at any event, and the store gives that beginning back', () => {
  const store = new TimelineStore(new MemoryDisk(), native);
  const timeline = Timeline.found(steps[0].entry, steps[0].state);
  const chapter = { summary: { first: 1 }, packed: Buffer.of() };
  const { replay } = Replay.start(native, records[0]);
  for (const record of records.slice(1)) {
    const entry = replay.apply(record);
    const { projection, frame, unsettled } = timeline.add(entry, replay.state);
    const place = { progress: replay.progress, record: { offset: 0, id: entry.id } };
    store.add(chapter, { projection, frame, unsettled, ...place });
    const back = store.resume(() => entry.id);
    assert.equal(sent([back.frame, back.projection.view]), sent([frame, projection.view]));
  }
});

inBrowser(
  'the page shows keys, their uses and refusals, and the round that makes one',
  async () => {
    await hushbus(['audit', logFile, '--html', reportFile]);
    const browser = await launchBrowser();
    try {
      const page = await openPage(browser, pathToFileURL(reportFile).href, { offline: true });
      await openView(page, 'Keys');
      const textOf = (name) => page.getByRole('article', { name }).textContent();
      assert.match(await textOf('backups'), /5 of 5 shares proved.*age1.*user-1.*to decrypt/);
      const authority = await textOf('staff-ca');
      assert.match(
        authority,
        /"left open".*Incomplete: 2 parts logged.*<img src=x.*"closed".*Incomplete: 1 part /,
      );
      assert.is(authority.match(/logged/g).length, 2);
      assert.match(authority, /Refused.*the principal "root" is not one of/);
      await openView(page, 'Secrets');
      assert.equal(await page.locator('#secrets tbody th').allTextContents(), ['key']);
      await openView(page, 'Certificates');
      assert.equal(await page.locator('tbody .badge').allTextContents(), [
        'Incomplete',
        'Valid',
        'Incomplete',
      ]);
      assert.match(await page.locator('#timeline').textContent(), /may have used .*"closed"/);
      assert.match(
        await page.locator('main section').first().textContent(),
        /may have .*"left open"/,
      );

      await openView(page, 'Overview');
      assert.match(
        await page.locator('#attention').textContent(),
        /certificate for <.* ends in 10 minutes\./,
      );
      const { id, commitments } = secretNamed(audit.state, 'disk');
      await page.getByLabel('Shares of').selectOption(String(id));
      const share = toHex(commitmentAt(native, commitments, 2, 'P-256'));
      await page.getByTitle(share).first().waitFor({ timeout: 20_000 });
      await replayTo(page, made);
      assert.match(await page.locator('.round').textContent(), /Under way: make the key "backups"/);
      await replayTo(page, made + 1);
      await openView(page, 'Keys');
      assert.match(await textOf('backups'), /0 of 5 shares proved, 3 needed.*not known yet/);
      assert.equal([await page.locator('img').count(), page.complaints], [0, []]);
    } finally {
      await browser.close();
    }
  },
);

test.run();
