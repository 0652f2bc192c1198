import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { scratchFolder } from './support/scratch.ts';

const root = join(import.meta.dirname, '..');
const within = (parent, names) => names.split(' ').map((name) => `${parent}/${name}`);

/** From the top down. Folders in one row may not import each other. */
const rows = [
  ['cli'],
  ...['gateways', 'hosting', 'membership', 'secrets keys', 'offline', 'governance', 'calling'].map(
    (names) => within('api', names),
  ),
  ['config'],
  within('actors', 'dealer client mix user dashboard'),
  ...within('actors', 'behaviours transport host runtime').map((folder) => [folder]),
  ['bus'],
  ...within(
    'domain',
    'report deployment governance snapshots backup keys sharing cascade channel log crypto',
  ).map((f) => [f]),
];
const folders = rows.flat();
const rowOf = (folder) => rows.findIndex((row) => row.includes(folder));

function mayImport(from, to) {
  if (to === 'nats') return from === 'bus';
  if (to === 'node:fs') return !from.startsWith('domain');
  if (from === 'config' && to.startsWith('actors')) return false;
  return from === to || rowOf(to) > rowOf(from);
}

/** The files that Biome refuses under `rule`. */
function refusedAmong(files, rule) {
  const folder = scratchFolder();
  for (const file of ['biome.json', '.gitignore']) cpSync(join(root, file), join(folder, file));
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(join(folder, dirname(file)), { recursive: true });
    writeFileSync(join(folder, file), text);
  }

  const biome = join(root, 'node_modules/.bin/biome');
  const flags = ['lint', '--reporter=github', '--max-diagnostics=none'];
  const { status, stdout } = spawnSync(biome, flags, { cwd: folder, encoding: 'utf8' });
  assert.is(status, 1);
  const isRefused = (file) => new RegExp(`${rule},file=(${folder}/)?${file},`).test(stdout);
  return Object.keys(files).filter(isRefused);
}

test('Biome refuses exactly the imports that run against the layout', () => {
  const files = {};
  const forbidden = [];
  for (const from of folders) {
    for (const to of [...folders, 'test', 'nats', 'node:fs']) {
      const file = `${from}/inner/${to.replace(/\W/g, '-')}.ts`;
      const specifier = to.startsWith('n') ? to : relative(dirname(file), `${to}/module.ts`);
      files[file] = `export type { Thing } from '${specifier}';\n`;
      if (!mayImport(from, to)) forbidden.push(file);
    }
  }
  assert.equal(refusedAmong(files, 'noRestrictedImports'), forbidden);
});

test('Biome refuses a circle of imports, even one of types alone', () => {
  const using = (other) => `import type { T as U } from './${other}.ts';\nexport type T = U[];\n`;
  const circle = { 'bus/a.ts': using('b'), 'bus/b.ts': using('c'), 'bus/c.ts': using('a') };
  const files = { ...circle, 'bus/outside.ts': using('a') };
  assert.equal(refusedAmong(files, 'noImportCycles'), Object.keys(circle));
});

test('no source folder but cli/commands has over 24 files', () => {
  const crowded = ['cli', 'api', 'config', 'actors', 'bus', 'domain'].flatMap((top) => {
    const files = readdirSync(join(root, top), { recursive: true }).filter((file) =>
      /\.\w+$/.test(file),
    );
    const homes = files.map((file) => dirname(join(top, file)));
    return [...new Set(homes)].filter((home) => homes.filter((each) => each === home).length > 24);
  });
  assert.equal(crowded, ['cli/commands']);
});

test.run();
