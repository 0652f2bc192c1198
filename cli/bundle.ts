// A step of the build: replaces each file in dist/cli/bundled, and the script of an actor that runs
// on demand, with a bundle of it. It also puts launcher.sh at the top of the package's programs, and
// links them into dist/bin, so that age can find its plugin in a clone that is not installed.
import {
  chmodSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { build, type Plugin } from 'esbuild';

const root = join(import.meta.dirname, '..');
const entries = [
  ...readdirSync(join(root, 'cli/bundled')).map(
    (source) => `cli/bundled/${basename(source, '.ts')}`,
  ),
  'api/calling/on-demand/main',
].map((module) => join(root, `dist/${module}.js`));
/**
 * What every `get` loads, and NATS's client, which is many small files and is pinned to one version.
 * All other packages stay outside, and load only when they are needed.
 */
const inside = /^(commander|msgpackr\/pack|nats(\/.*)?|nkeys\.js|tweetnacl)$/;
const packages = ['commander', 'msgpackr', 'nats', 'nkeys.js', 'tweetnacl'];
const licences = packages.map((name) =>
  readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8'),
);

/**
 * esbuild makes a file for each set of late imports that share some code, and each file slows the
 * start. So every late import is made to need all that `entry` imports, which then makes one file.
 */
function oneFileAtStart(entry: string): Plugin {
  const [namespace, resolveDir] = ['late', dirname(entry)];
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
        contents: `${imports} export * from ${JSON.stringify(`./${path}`)};`,
      }));
    },
  };
}

for (const entry of entries)
  rmSync(join(dirname(entry), 'parts'), { recursive: true, force: true });
// One at a time, or what two of them share would be split off, and cost each another file.
for (const entry of entries) {
  await build({
    entryPoints: [entry],
    outdir: dirname(entry),
    chunkNames: `parts/${basename(entry, '.js')}-[hash]`,
    allowOverwrite: true,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    banner: {
      js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);",
    },
    footer: { js: `/* This may hold parts of ${packages.join(', ')}.\n\n${licences.join('\n')}*/` },
    plugins: [
      oneFileAtStart(entry),
      {
        name: 'packages',
        setup: ({ onResolve }) =>
          onResolve({ filter: /^[@a-z]/ }, ({ path }) =>
            inside.test(path) ? undefined : { external: true },
          ),
      },
    ],
  });
}

const links = join(root, 'dist/bin');
const programs: Record<string, string> = JSON.parse(
  readFileSync(join(root, 'package.json'), 'utf8'),
).bin;
/** To sh, the second line is a command that does nothing. To Node it opens a comment. */
const launcher = `#!/bin/sh\n':' /*\n${readFileSync(join(root, 'cli/launcher.sh'), 'utf8')}*/\n`;
rmSync(links, { recursive: true, force: true });
mkdirSync(links);
for (const [name, script] of Object.entries(programs)) {
  writeFileSync(join(root, script), launcher + readFileSync(join(root, script), 'utf8'));
  chmodSync(join(root, script), 0o755);
  symlinkSync(join('../..', script), join(links, name));
}
