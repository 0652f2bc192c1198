// `get`, `put` and `exec` spend most of their time on starting, so their bundles load no package first.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { mainScript } from '../support/deployment.ts';

function packagesAtStart(path) {
  const imports = readFileSync(path, 'utf8').matchAll(/^(?:import|\}) (?:.*from )?"(.+)";$/gm);
  return [...imports].flatMap(([, name]) => {
    if (name.startsWith('.')) return packagesAtStart(join(dirname(path), name));
    return name.startsWith('node:') ? [] : name;
  });
}

for (const bundle of ['get-and-put', 'exec']) {
  test(`the bundle for ${bundle} starts with no package outside it`, () => {
    assert.equal(packagesAtStart(join(mainScript, `../bundled/${bundle}.js`)), []);
  });
}

test.run();
