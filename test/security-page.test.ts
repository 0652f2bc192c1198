// Holds the security page and the table of its tests to each other, and to the tests themselves.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { textOf } from './support/manual.ts';

const sectionsOf = (page) =>
  textOf(page)
    .split('\n## ')
    .slice(1)
    .map((section) => ({ title: section.split('\n')[0], parts: section.split('\n\n') }));

const withoutGuarantees = ['Everywhere', 'The audit', 'The dashboard'];

/** A section's guarantees are its first list. Each is known by its opening words, in bold. */
const guarantees = sectionsOf('docs/design/security.md')
  .filter(({ title }) => !withoutGuarantees.includes(title))
  .flatMap(({ title, parts }) =>
    parts
      .find((part) => part.startsWith('- '))
      .split(/^- /m)
      .slice(1)
      .map((item) => /^\*\*(.*?)[.,]?\*\*/s.exec(item)?.[1] ?? item)
      .map((words) => `${title}: ${words.replace(/\s+/g, ' ')}`),
  );

const rows = sectionsOf('docs/develop/guarantees.md').flatMap(({ title, parts: [, table] }) =>
  table
    .trim()
    .split('\n')
    .slice(2)
    .map((row) => row.split('|').map((cell) => cell.trim()))
    .map(([, words, file, name]) => ({ title, words, file: file.replaceAll('`', ''), name })),
);

test('the table lists every guarantee of the security page, and no other', () => {
  assert.ok(guarantees.length >= 20);
  assert.equal(
    rows.filter(({ words }) => words).map(({ title, words }) => `${title}: ${words}`),
    guarantees,
  );
});

test('every test that the table names exists', () => {
  const titlesIn = (file) =>
    [
      ...textOf(`test/${file}`).matchAll(
        /^\s*(?:test|with[A-Z]\w+|mixed)\((?:test, )?\s*(['"`])(.*?)\1,/gm,
      ),
    ].map(([, , title]) => title);
  assert.equal(
    rows.filter(({ file, name }) => !name || !titlesIn(file).some((title) => title.includes(name))),
    [],
  );
});

test.run();
