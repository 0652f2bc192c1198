// A purpose is one file and one line of the table. This adds one to a copy of the source.
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { scratchFolder } from '../../support/scratch.ts';

const root = join(import.meta.dirname, '../../..');
const copied =
  'actors api bus cli config domain test/simulation test/support package.json tsconfig.json';

const toy = `
import { toHex } from '../../bytes.ts';
import type { Purpose } from './purpose.ts';

export const toy: Purpose = {
  needs: 'keys',
  does: 'sign',
  gateways: [],
  publicForm: (publicKey) => 'toy-' + toHex(publicKey),
  claimsOf: () => ({}),
  check: (input) => (input[0] === 0x21 ? undefined : 'a toy signs only what starts with !'),
};
`;

const trial = `
import { assertSigns, newKey, useKey } from './test/simulation/key-scenes.ts';
import { scenario, told } from './test/simulation/scenes.ts';

await scenario(async (sim) => {
  await newKey(sim, 'k', 'toy');
  await sim.call('dealer', 'renew');
  await sim.sleep(500);
  await assertSigns(sim, 'k', Buffer.from('!hello'));
  const refusal = await useKey(sim, 'k', Buffer.from('hello')).catch(({ message }) => message);
  const [{ listing }] = await sim.call('user-1', 'keys');
  console.log(JSON.stringify({ refusal, listing, signed: told(sim, 'signed') }));
})();
`;

test('one file and one line add a purpose that compiles, is offered, signs and refuses', () => {
  const copy = scratchFolder();
  for (const path of copied.split(' '))
    cpSync(join(root, path), join(copy, path), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
  const run = (program, ...args) => {
    const env = { ...process.env, TSX_TSCONFIG_PATH: undefined };
    const options = { cwd: copy, env, encoding: 'utf8' };
    const { status, stdout, stderr } = spawnSync(
      join(root, 'node_modules/.bin', program),
      args,
      options,
    );
    assert.is(status, 0, stdout + stderr);
    return stdout;
  };

  const table = join(copy, 'domain/keys/purposes/table.ts');
  const withToy = readFileSync(table, 'utf8').replace('const table = {', '$&\n  toy,');
  writeFileSync(table, `import { toy } from './toy.ts';\n${withToy}`);
  writeFileSync(join(copy, 'domain/keys/purposes/toy.ts'), toy);
  run('tsc', '--noEmit');
  assert.match(run('tsx', 'cli/main.ts', 'key', 'new', '--help'), '"toy"');

  writeFileSync(join(copy, 'trial.ts'), trial);
  const { refusal, listing, signed } = JSON.parse(run('tsx', 'trial.ts'));
  assert.match(refusal, 'a toy signs only what starts with !');
  assert.is(listing.publicKey, `toy-${listing.point}`);
  assert.equal(signed, ['user-1 used "k" to sign']);
});

test.run();
