// A step of the build: replaces each file in dist/cli/bundled with a bundle of it, and links the
// package's programs into dist/bin, so that age can find its plugin in a clone that is not installed.
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build } from 'esbuild';

const root = join(import.meta.dirname, '..');
const outdir = join(root, 'dist/cli/bundled');
/** What every `get` loads. All other packages stay outside, and load only when they are needed. */
const inside = ['commander', 'msgpackr/pack'];
const licences = ['commander', 'msgpackr'].map((name) =>
  readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8'),
);

rmSync(join(outdir, 'parts'), { recursive: true, force: true });
// One at a time, or what two of them share would be split off, and cost each another file.
for (const source of readdirSync(join(root, 'cli/bundled'))) {
  const name = basename(source, '.ts');
  await build({
    entryPoints: [join(outdir, `${name}.js`)],
    outdir,
    chunkNames: `parts/${name}-[hash]`,
    allowOverwrite: true,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    banner: {
      js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);",
    },
    footer: { js: `/* This may hold parts of commander and msgpackr.\n\n${licences.join('\n')}*/` },
    plugins: [
      {
        name: 'packages',
        setup: ({ onResolve }) =>
          onResolve({ filter: /^[@a-z]/ }, ({ path }) =>
            inside.includes(path) ? undefined : { external: true },
          ),
      },
    ],
  });
}

const links = join(root, 'dist/bin');
const programs: Record<string, string> = JSON.parse(
  readFileSync(join(root, 'package.json'), 'utf8'),
).bin;
rmSync(links, { recursive: true, force: true });
mkdirSync(links);
for (const [name, script] of Object.entries(programs)) {
  chmodSync(join(root, script), 0o755);
  symlinkSync(join('../..', script), join(links, name));
}
