import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { scratchFolder } from './support/scratch.ts';

const root = join(import.meta.dirname, '..');
const layers = ['cli', 'actors', 'config', 'bus', 'domain'];
const targets = [...layers, 'test', 'nats', 'node:fs'];
const allowed = {
  cli: [...layers, 'node:fs'],
  actors: ['actors', 'bus', 'domain', 'node:fs'],
  config: ['config', 'bus', 'domain', 'node:fs'],
  bus: ['bus', 'domain', 'nats', 'node:fs'],
  domain: ['domain'],
};

test('Biome refuses exactly the imports that run the wrong way', () => {
  const folder = scratchFolder();
  for (const file of ['biome.json', '.gitignore']) cpSync(join(root, file), join(folder, file));

  const forbidden = [];
  for (const layer of layers) {
    mkdirSync(join(folder, layer, 'inner'), { recursive: true });
    for (const target of targets) {
      const file = `${layer}/inner/${target.replace(':', '-')}.ts`;
      const specifier = target.startsWith('n') ? target : `../../${target}/module.ts`;
      writeFileSync(join(folder, file), `export { thing } from '${specifier}';\n`);
      if (!allowed[layer].includes(target)) forbidden.push(file);
    }
  }

  const biome = join(root, 'node_modules/.bin/biome');
  const flags = ['lint', '--reporter=github', '--max-diagnostics=none'];
  const { status, stdout } = spawnSync(biome, flags, { cwd: folder, encoding: 'utf8' });
  const refused = [...stdout.matchAll(/noRestrictedImports,file=.*?(\w+\/inner\/[^,]+)/g)];
  assert.equal(refused.map(([, file]) => file).sort(), forbidden.sort());
  assert.is(status, 1);
});

test.run();
