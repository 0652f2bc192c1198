// Bundles the page's script and style into dist, where the dashboard and the report find them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { bundleFolder } from '../document.ts';

const root = join(import.meta.dirname, '../../..');
const bundled = ['preact', 'uplot', '@noble/curves', '@noble/hashes'];

/** The page takes a few functions from domain/, and must not get all that their files import. */
const pureDomain: Plugin = {
  name: 'pure-domain',
  setup(bundler) {
    bundler.onResolve({ filter: /^\..*\.ts$/ }, ({ path, resolveDir }) => ({
      path: join(resolveDir, path),
      sideEffects: false,
    }));
  },
};

const licences = bundled.map(
  (name) => `${name}\n\n${readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8')}`,
);

await build({
  entryPoints: ['main.tsx', 'style/main.css'].map((file) => join(import.meta.dirname, file)),
  entryNames: '[name]',
  outdir: bundleFolder,
  bundle: true,
  minify: true,
  target: 'es2023',
  plugins: [pureDomain],
  legalComments: 'none',
  banner: { js: `/*! This script includes these packages.\n\n${licences.join('\n\n')}*/` },
});
