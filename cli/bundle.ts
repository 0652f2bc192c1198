// A step of the build: replaces each file in dist/cli/bundled with a bundle of it, and links the
// package's programs into dist/bin, so that age can find its plugin in a clone that is not installed.
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { build, type Plugin } from 'esbuild';

const root = join(import.meta.dirname, '..');
const outdir = join(root, 'dist/cli/bundled');
/** What every `get` loads. All other packages stay outside, and load only when they are needed. */
const inside = ['commander', 'msgpackr/pack'];
const licences = ['commander', 'msgpackr'].map((name) =>
  readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8'),
);

/**
 * esbuild makes a file for each set of late imports that share some code, and each file slows the
 * start. So every late import is made to need all that `entry` imports, which then makes one file.
 */
function oneFileAtStart(entry: string): Plugin {
  const [namespace, resolveDir] = ['late', outdir];
  const early = [...readFileSync(entry, 'utf8').matchAll(/ from (.+);/g)];
  const imports = early.map(([, specifier]) => `import ${specifier};`).join('');
  return {
    name: 'one file at start',
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /^\./ }, (request) =>
        request.kind === 'dynamic-import'
          ? { namespace, path: relative(resolveDir, join(request.resolveDir, request.path)) }
          : undefined,
      );
      onLoad({ filter: /^/, namespace }, ({ path }) => ({
        resolveDir,
        contents: `${imports} export * from ${JSON.stringify(path)};`,
      }));
    },
  };
}

rmSync(join(outdir, 'parts'), { recursive: true, force: true });
// One at a time, or what two of them share would be split off, and cost each another file.
for (const source of readdirSync(join(root, 'cli/bundled'))) {
  const name = basename(source, '.ts');
  const entry = join(outdir, `${name}.js`);
  await build({
    entryPoints: [entry],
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
      oneFileAtStart(entry),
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
