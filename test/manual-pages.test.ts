// Checks what the manual's pages refer to. It starts nothing; manual.test.ts runs the examples.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { pages, root, textOf } from './support/manual.ts';

const linksOf = (page) =>
  [...textOf(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => ({
    target: file ? join(dirname(page), file) : page,
    anchor,
  }));

const anchorsOf = (page) =>
  [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const leadsSomewhere = ({ target, anchor }) =>
  existsSync(join(root, target)) && (!anchor || anchorsOf(target).includes(anchor));

test('every link leads to a page and a heading that exist', () => {
  const broken = pages.flatMap((page) =>
    linksOf(page)
      .filter((link) => !leadsSomewhere(link))
      .map(({ target, anchor }) => `${page}: ${target}#${anchor}`),
  );
  assert.equal(broken, []);
});

test('the index lists every page', () => {
  const listed = ['docs/README.md', ...linksOf('docs/README.md').map(({ target }) => target)];
  assert.equal(
    pages.filter((page) => page.startsWith('docs/') && !listed.includes(page)),
    [],
  );
});

test('every source path that a page names exists', () => {
  const paths = pages.flatMap((page) =>
    [
      ...textOf(page).matchAll(
        /(?<![\w./-])(?:actors|api|bus|cli|config|domain|test|\.ci)\/[\w./-]*[\w/]/g,
      ),
    ]
      .map(([path]) => ({ page, path }))
      // Elsewhere, `actors/` and `bus/` are folders of a deployment.
      .filter(
        ({ path }) =>
          /\.tsx?$/.test(path) || !/^(actors|bus)\//.test(path) || page.endsWith('architecture.md'),
      )
      // `npm test -- PART` takes a part of a path.
      .filter(({ path }) => !new RegExp(`npm test -- .*${path}`).test(textOf(page))),
  );
  assert.ok(paths.length > 40);
  const isSource = ({ path }) =>
    existsSync(join(root, path)) || existsSync(join(root, 'test', path));
  assert.equal(
    paths.filter((each) => !isSource(each)),
    [],
  );
});

test('every source file that a page names without its whole path exists', () => {
  const sources = ['actors', 'api', 'bus', 'cli', 'config', 'domain', 'test'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => `/${folder}/${name}`),
  );
  const missing = pages.flatMap((page) =>
    [...textOf(page).matchAll(/`([\w./-]+\.tsx?)`/g)]
      .filter(([, name]) => !sources.some((path) => path.endsWith(`/${name}`)))
      .map(([, name]) => `${page}: ${name}`),
  );
  assert.equal(missing, []);
});

test('the architecture page names functions in the files that hold them', () => {
  const named = [
    ...textOf('docs/develop/architecture.md').matchAll(/`(\w+)`,?\s+in\s+`([\w/.-]+\.ts)`/g),
  ];
  assert.ok(named.length > 8);
  assert.equal(
    named
      .filter(([, name, file]) => !new RegExp(`\\b${name}\\b`).test(textOf(file)))
      .map(([words]) => words),
    [],
  );
});

test('the page on installing gives the command that the deployment page does, which CI runs', () => {
  const firstCommand = (page) => /```console\n(.*)/.exec(textOf(page))[1];
  assert.is(firstCommand('docs/start/install.md'), firstCommand('docs/operate/deployment.md'));
});

test.run();
