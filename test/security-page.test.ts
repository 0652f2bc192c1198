import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';

const textOf = (path) => readFileSync(join(import.meta.dirname, path), 'utf8');
const page = textOf('../docs/security.md');

/** In each section that gives guarantees, they are its first list. */
const guarantees = [
  'The log and the bus',
  'Joining',
  'Sharing',
  'Keys',
  'The cascade',
  'The channel',
].flatMap((title) => {
  const section = page.split(`\n## ${title}\n`)[1];
  return section
    .trimStart()
    .split('\n\n')
    .find((part) => part.startsWith('- '))
    .split(/^- /m)
    .slice(1);
});

test('each guarantee on the security page names a test, and that test exists', () => {
  assert.ok(guarantees.length >= 20);
  for (const guarantee of guarantees) {
    const named = [...guarantee.matchAll(/^ {2}- Test: `(.*?)`, "(.*)"\.$/gm)];
    assert.ok(named.length > 0, `no test is named for: ${guarantee}`);
    for (const [, file, name] of named) {
      const titles = [
        ...textOf(file).matchAll(/^\s*(?:test|withTools|mixed)\(\s*(['"`])(.*?)\1,/gm),
      ];
      assert.ok(
        titles.some(([, , title]) => title.includes(name)),
        `${file} has no test "${name}"`,
      );
    }
  }
});

test.run();
